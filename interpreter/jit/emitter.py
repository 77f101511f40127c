"""llvmlite's builder, with the conveniences that systems code needs.

Pointers are opaque and addressed in bytes. Structures shared with Python are declared once, as
ctypes structures, and `get` and `put` reach their fields by name. Wherever an operand's type is
known from its partner, a Python integer will do.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Any, TypeAlias

from llvmlite import ir as llvm

# llvmlite has no type annotations.
Value: TypeAlias = Any
LlvmType: TypeAlias = Any
BasicBlock: TypeAlias = Any
Case: TypeAlias = Callable[[Iterable[int] | None], AbstractContextManager[None]]

I1, I8, I16, I32, I64 = (llvm.IntType(width) for width in (1, 8, 16, 32, 64))
POINTER = llvm.PointerType()
VOID = llvm.VoidType()
NULL = llvm.Constant(POINTER, None)
TRUE, FALSE = llvm.Constant(I1, 1), llvm.Constant(I1, 0)


def integer(width: int) -> LlvmType:
    return llvm.IntType(width)


def constant(type_: LlvmType, value: int) -> Value:
    return _IntegerConstant(type_, value & ((1 << type_.width) - 1))


class _IntegerConstant(llvm.Constant):  # type: ignore[misc]
    def _get_reference(self) -> str:
        # Python refuses to print very long integers in decimal.
        return f"u0x{self.constant:X}" if self.constant >> 64 else str(self.constant)


@dataclass(frozen=True)
class Loop:
    """Where `continue` and `break` go."""

    again: BasicBlock
    done: BasicBlock


class Module:
    """With `instance_bytes`, the code can serve many instances, and has no variables of its own.

    Each function that is not exported then takes the instance's memory as a hidden first argument.
    """

    def __init__(self, name: str, instance_bytes: int = 0) -> None:
        self.instance_bytes = instance_bytes
        self.llvm = llvm.Module(name, context=llvm.Context())
        self.stack_bytes = 0
        self._made: dict[object, Value] = {}

    def __str__(self) -> str:
        return str(self.llvm)

    def define(
        self, name: str, result: LlvmType, parameters: Sequence[LlvmType], *, export: bool = False
    ) -> Emitter:
        takes_instance = bool(self.instance_bytes) and not export
        signature = llvm.FunctionType(result, [*[POINTER] * takes_instance, *parameters])
        function = llvm.Function(self.llvm, signature, self._unique(name))
        function.takes_instance = takes_instance
        function.attributes.add("nounwind")
        if not export:
            function.linkage = "internal"
        return Emitter(self, function)

    def once(self, key: object, make: Callable[[], Value]) -> Value:
        """The function or variable known by `key`, which is made when first asked for."""
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]

    def declare(self, name: str, result: LlvmType, parameters: Sequence[LlvmType]) -> Value:
        """A function of the C library, or an LLVM intrinsic."""
        known = self.llvm.globals.get(name)
        return known or llvm.Function(self.llvm, llvm.FunctionType(result, parameters), name)

    def allot(self, size: int) -> int:
        """The offset of `size` bytes of each instance, which start as zeros."""
        offset = self.instance_bytes + -self.instance_bytes % 8
        self.instance_bytes = offset + size
        return offset

    def table(self, name: str, element: LlvmType, values: Sequence[int]) -> Value:
        """A pointer to a constant array."""
        data = bytearray().join(value.to_bytes(element.width // 8, "little") for value in values)
        contents = llvm.Constant(llvm.ArrayType(I8, len(data)), data)
        variable = llvm.GlobalVariable(self.llvm, contents.type, self._unique(name))
        variable.initializer, variable.align, variable.type = contents, 16, POINTER
        variable.linkage, variable.global_constant = "internal", True
        return variable

    def _unique(self, name: str) -> str:
        return str(self.llvm.get_unique_name(symbol(name)))


def symbol(name: str) -> str:
    """A name from a user's program, made harmless in IR text."""
    return "".join(c if c.isascii() and (c.isalnum() or c == ".") else "_" for c in name[:80])


class Emitter(llvm.IRBuilder):  # type: ignore[misc]
    """Writes one function."""

    def __init__(self, module: Module, function: Value) -> None:
        self.owner = module
        self.instance: Value = function.args[0] if function.takes_instance else None
        self.arguments: tuple[Value, ...] = function.args[function.takes_instance :]
        self._locals = llvm.IRBuilder(function.append_basic_block("locals"))
        super().__init__(function.append_basic_block("start"))
        self._locals.position_before(self._locals.branch(self.block))

    # Memory

    def reserve(self, size: int, name: str = "") -> Value:
        """A pointer to `size` bytes of the stack, reserved once however often this code runs."""
        self.owner.stack_bytes += size
        slot = self._locals.alloca(llvm.ArrayType(I8, max(size, 1)), name=symbol(name))
        slot.align, slot.type = 8, POINTER
        return slot

    def local(self, initial: Value) -> Local:
        variable = Local(self, initial.type)
        variable.set(initial)
        return variable

    def at(self, pointer: Value, offset: Value | int, scale: int = 1) -> Value:
        """`pointer + offset * scale`, in bytes. The offset is unsigned."""
        if isinstance(offset, int):
            if not offset:
                return pointer
            distance = constant(I64, offset * scale)
        else:
            distance = self.resize(offset, I64)
            if scale != 1:
                distance = self.mul(distance, scale)
        return self.gep(pointer, [distance], source_etype=I8)

    def read(self, type_: LlvmType, pointer: Value, offset: Value | int = 0) -> Value:
        return self.load(self.at(pointer, offset), typ=type_, align=1)

    def write(self, value: Value, pointer: Value, offset: Value | int = 0) -> None:
        self.store(value, self.at(pointer, offset), align=1)

    def read_big_endian(self, size: int, pointer: Value, offset: Value | int = 0) -> Value:
        """Touches exactly `size` bytes."""
        if not size:
            return constant(I8, 0)
        return self._swap_bytes(self.read(integer(8 * size), pointer, offset))

    def write_big_endian(self, value: Value, pointer: Value, offset: Value | int = 0) -> None:
        self.write(self._swap_bytes(value), pointer, offset)

    def _swap_bytes(self, value: Value) -> Value:
        width = value.type.width
        if width == 8:
            return value
        if width % 16 == 0:
            return self.intrinsic("bswap", value)
        swapped = self.intrinsic("bswap", self.zext(value, integer(width + 8)))
        return self.trunc(self.lshr(swapped, 8), value.type)

    def get(self, pointer: Value, layout: Any, name: str) -> Value:
        """The field `name` of the ctypes structure `layout` at `pointer`."""
        return self.read(_field_type(layout, name), pointer, getattr(layout, name).offset)

    def put(self, pointer: Value, layout: Any, name: str, value: Value | int) -> None:
        type_ = _field_type(layout, name)
        if isinstance(value, int):
            value = constant(type_, value)
        elif type_ is not POINTER:
            value = self.resize(value, type_)
        self.write(value, pointer, getattr(layout, name).offset)

    def member(self, pointer: Value, layout: Any, name: str) -> Value:
        """The address of a field."""
        return self.at(pointer, getattr(layout, name).offset)

    def increase(self, pointer: Value, amount: Value | int = 1, type_: LlvmType = I64) -> None:
        self.write(self.add(self.read(type_, pointer), amount), pointer)

    def copy(self, target: Value, source: Value, size: Value | int, overlap: bool = False) -> None:
        name = "llvm.memmove.p0.p0.i64" if overlap else "llvm.memcpy.p0.p0.i64"
        self.external(name, VOID, target, source, self.resize(size, I64), FALSE)

    def clear(self, target: Value, size: Value | int) -> None:
        size = self.resize(size, I64)
        self.external("llvm.memset.p0.i64", VOID, target, constant(I8, 0), size, FALSE)

    # Calls

    def call(self, function: Value, arguments: Sequence[Value]) -> Value:
        hidden = [self.instance] if getattr(function, "takes_instance", False) else []
        return super().call(function, [*hidden, *arguments])

    def external(self, name: str, result: LlvmType, *arguments: Value) -> Value:
        """Calls a function of the C library, or an LLVM intrinsic."""
        parameters = [argument.type for argument in arguments]
        return self.call(self.owner.declare(name, result, parameters), arguments)

    def intrinsic(self, name: str, *operands: Value) -> Value:
        """An intrinsic, such as `bswap` or `umin`, that gives the type of its first operand."""
        type_ = operands[0].type
        values = [constant(type_, each) if isinstance(each, int) else each for each in operands]
        return self.external(f"llvm.{name}.i{type_.width}", type_, *values)

    def call_pointer(self, address: Value, result: LlvmType, *arguments: Value) -> Value:
        callee = llvm.Value()
        callee.function_type = llvm.FunctionType(result, [each.type for each in arguments])
        callee.type, callee.get_reference = POINTER, address.get_reference
        return self.call(callee, arguments)

    # Arithmetic

    def resize(self, value: Value | int, type_: LlvmType, signed: bool = False) -> Value:
        if isinstance(value, int):
            return constant(type_, value)
        if value.type.width > type_.width:
            return self.trunc(value, type_)
        return self.sext(value, type_) if signed else self.zext(value, type_)

    def compare(self, left: Value, operator: str, right: Value | int) -> Value:
        """An unsigned comparison."""
        return self.icmp_unsigned(operator, left, _like(left, right))

    def is_null(self, pointer: Value) -> Value:
        return self.icmp_unsigned("==", pointer, NULL)

    def is_set(self, value: Value) -> Value:
        """Whether an integer is not zero, or a pointer not null."""
        return self.icmp_unsigned("!=", value, llvm.Constant(value.type, None))

    def add(self, left: Value, right: Value | int) -> Value:
        return super().add(left, _like(left, right))

    def sub(self, left: Value, right: Value | int) -> Value:
        return super().sub(left, _like(left, right))

    def mul(self, left: Value, right: Value | int) -> Value:
        return super().mul(left, _like(left, right))

    def udiv(self, left: Value, right: Value | int) -> Value:
        return super().udiv(left, _like(left, right))

    def and_(self, left: Value, right: Value | int) -> Value:
        return super().and_(left, _like(left, right))

    def or_(self, left: Value, right: Value | int) -> Value:
        return super().or_(left, _like(left, right))

    def xor(self, left: Value, right: Value | int) -> Value:
        return super().xor(left, _like(left, right))

    def not_(self, value: Value) -> Value:
        return self.xor(value, -1)

    def neg(self, value: Value) -> Value:
        return self.sub(constant(value.type, 0), value)

    def shl(self, left: Value, right: Value | int) -> Value:
        return super().shl(left, _like(left, right))

    def lshr(self, left: Value, right: Value | int) -> Value:
        return super().lshr(left, _like(left, right))

    # Control flow

    def new_block(self, name: str = "") -> BasicBlock:
        return self.append_basic_block(symbol(name))

    def enter(self, block: BasicBlock) -> None:
        """Falls into `block` and goes on writing there."""
        if not self.block.is_terminated:
            self.branch(block)
        self.position_at_end(block)

    def jump(self, block: BasicBlock) -> None:
        """Goes to `block`. Whatever is written next cannot be reached."""
        self.branch(block)
        self.position_at_end(self.new_block("unreachable"))

    def leave(self, result: Value | None = None) -> None:
        """Returns. Whatever is written next cannot be reached."""
        if result is None:
            self.ret_void()
        else:
            self.ret(result)
        self.position_at_end(self.new_block("unreachable"))

    def leave_if(self, condition: Value, result: Value | None = None, rarely: bool = False) -> None:
        with self.when(condition, rarely):
            self.leave(result)

    def jump_if(self, condition: Value, block: BasicBlock, rarely: bool = False) -> None:
        onward = self.new_block()
        branch = self.cbranch(condition, block, onward)
        if rarely:
            branch.set_weights([1, 2000])
        self.position_at_end(onward)

    @contextmanager
    def when(self, condition: Value, rarely: bool = False) -> Iterator[None]:
        body, onward = self.new_block(), self.new_block()
        branch = self.cbranch(condition, body, onward)
        if rarely:
            branch.set_weights([1, 2000])
        self.position_at_end(body)
        yield
        self.enter(onward)

    @contextmanager
    def cases(self, subject: Value) -> Iterator[Case]:
        """A switch. It gives `case`, for `with case(labels):` and, last, `with case(None):`."""
        done = self.new_block("endswitch")
        switch = self.switch(subject, done)
        taken: set[int] = set()

        @contextmanager
        def case(labels: Iterable[int] | None) -> Iterator[None]:
            self.position_at_end(self.new_block("case"))
            if labels is None:
                switch.default = self.block
            for number in labels or ():
                label = constant(subject.type, number)
                if label.constant not in taken:
                    taken.add(label.constant)
                    switch.add_case(label, self.block)
            yield
            if not self.block.is_terminated:
                self.branch(done)

        yield case
        self.position_at_end(done)

    @contextmanager
    def loop(self) -> Iterator[Loop]:
        """Repeats its body until that jumps to `done`."""
        loop = Loop(self.new_block("loop"), self.new_block("done"))
        self.enter(loop.again)
        yield loop
        self.enter(loop.again)
        self.position_at_end(loop.done)

    @contextmanager
    def count(self, limit: Value) -> Iterator[tuple[Value, Loop]]:
        """Runs its body for each number from 0 up to, but without, `limit`."""
        upcoming = self.local(constant(limit.type, 0))
        with self.loop() as loop:
            index = upcoming.get()
            self.jump_if(self.compare(index, ">=", limit), loop.done)
            upcoming.set(self.add(index, 1))
            yield index, loop


class Local:
    """A mutable integer or pointer. LLVM keeps it in a register."""

    def __init__(self, emit: Emitter, type_: LlvmType) -> None:
        self._emit, self.type = emit, type_
        self.address = emit.reserve(8 if type_ == POINTER else (type_.width + 7) // 8)

    def get(self) -> Value:
        return self._emit.read(self.type, self.address)

    def set(self, value: Value | int) -> None:
        self._emit.write(_like(self, value), self.address)

    def add(self, amount: Value | int) -> None:
        self._emit.increase(self.address, amount, self.type)


def _like(partner: Value, value: Value | int) -> Value:
    return constant(partner.type, value) if isinstance(value, int) else value


def _field_type(layout: Any, name: str) -> LlvmType:
    declared = next(field[1] for field in layout._fields_ if field[0] == name)
    return POINTER if declared is ctypes.c_void_p else integer(8 * ctypes.sizeof(declared))
