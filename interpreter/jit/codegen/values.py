"""What can be done to a value of any type: load, store, compare and convert."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from interpreter import ir
from interpreter.jit.codegen import operators
from interpreter.jit.emitter import FALSE, I8, I32, TRUE, Emitter, Value, constant, integer
from interpreter.jit.layout import (
    CURSOR_SIZE,
    Address,
    Layout,
    Operand,
    is_header,
    is_packet,
    is_scalar,
    is_signed,
)

# Beyond either size variables lie in the instance, to spare the stack. P4 has no recursion.
_MAX_STACK_VARIABLE = 2048
_MAX_STACK_BYTES = 256 << 10


class Values:
    def __init__(self, emit: Emitter, layout: Layout) -> None:
        self.emit, self.layout = emit, layout

    def reserve(self, size: int, name: str = "") -> Address:
        if size > _MAX_STACK_VARIABLE or self.emit.owner.stack_bytes > _MAX_STACK_BYTES:
            return Address(self.emit.instance, self.emit.owner.allot(size))
        return Address(self.emit.reserve(size, name))

    def allocate(self, type_: ir.Type, name: str = "") -> Address:
        return self.reserve(self.layout.size(type_), name)

    def load(self, type_: ir.Type, address: Address) -> Operand:
        """A scalar is read now. Any other value stays where it is."""
        if not is_scalar(type_):
            return address
        stored = self.emit.read(integer(8 * self.layout.size(type_)), *address)
        return self.emit.resize(stored, self.layout.scalar_type(type_))

    def store(self, type_: ir.Type, address: Address, value: Operand) -> None:
        emit, size = self.emit, self.layout.size(type_)
        if is_scalar(type_):
            emit.write(emit.resize(value, integer(8 * size)), *address)
        elif size and value != address:
            emit.copy(address.pointer(emit), value.pointer(emit), size, overlap=True)

    def clear(self, type_: ir.Type, address: Address) -> None:
        self.emit.clear(address.pointer(self.emit), self.layout.size(type_))

    def default(self, type_: ir.Type) -> Operand:
        if is_scalar(type_):
            return constant(self.layout.scalar_type(type_), 0)
        address = self.allocate(type_)
        self.clear(type_, address)
        return address

    def spill(self, type_: ir.Type, value: Operand, name: str = "") -> Address:
        """A copy in memory of its own."""
        address = self.allocate(type_, name)
        self.store(type_, address, value)
        return address

    def snapshot(self, type_: ir.Type, value: Operand) -> Operand:
        """A value that later writes leave alone."""
        if is_scalar(type_) or is_packet(type_):
            return value
        return self.spill(type_, value)

    def component(self, type_: ir.Type, whole: Address, key: str | int) -> Operand:
        part = self.layout.part(type_, key)
        return self.load(part.type, whole.plus(part.offset))

    def components(self, type_: ir.Type, whole: Address) -> Iterator[tuple[ir.Type, Address]]:
        return ((part.type, whole.plus(part.offset)) for part in self.layout.parts(type_))

    def element(self, element: ir.Type, array: Address, index: Value) -> Address:
        start = self.emit.at(array.base, index, self.layout.size(element))
        return Address(start, array.offset + CURSOR_SIZE)

    def cursor(self, address: Address) -> Value:
        return self.emit.read(I32, *address)

    def set_cursor(self, address: Address, cursor: Value | int) -> None:
        self.emit.write(self.emit.resize(cursor, I32), *address)

    def length(self, type_: ir.ArrayType | ir.ListType, address: Address) -> Value:
        return (
            constant(I32, type_.size) if isinstance(type_, ir.ArrayType) else self.cursor(address)
        )

    def is_valid(self, type_: ir.Type, address: Address) -> Value:
        if is_header(type_):
            return self.emit.is_set(self.emit.read(I8, *address))
        valid = FALSE
        for member in self.components(type_, address):
            valid = self.emit.or_(valid, self.is_valid(*member))
        return valid

    def set_valid(self, header: Address, valid: Value | int) -> None:
        self.emit.write(self.emit.resize(valid, I8), *header)

    @contextmanager
    def if_present(self, type_: ir.Type, address: Address) -> Iterator[None]:
        """Skips its body for an invalid header."""
        with self.emit.when(self.is_valid(type_, address) if is_header(type_) else TRUE):
            yield

    def equal(self, type_: ir.Type, left: Operand, right: Operand) -> Value:
        """Invalid headers are equal whatever their fields hold."""
        emit, plain = self.emit, ir.representation(type_)
        if is_scalar(plain):
            return emit.compare(left, "==", right)
        if isinstance(plain, ir.VarbitType):
            size = emit.resize(self.layout.size(plain), integer(64))
            difference = emit.external("memcmp", I32, left.pointer(emit), right.pointer(emit), size)
            return emit.compare(difference, "==", 0)
        same = emit.local(TRUE)
        if is_header(plain):
            same.set(emit.compare(self.is_valid(plain, left), "==", self.is_valid(plain, right)))
        elif isinstance(plain, ir.ListType | ir.TaggedUnionType):
            same.set(emit.compare(self.cursor(left), "==", self.cursor(right)))

        def require_equal(part: ir.Type, first: Address, second: Address) -> None:
            equal = self.equal(part, self.load(part, first), self.load(part, second))
            same.set(emit.and_(same.get(), equal))

        if isinstance(plain, ir.ArrayType | ir.ListType):
            with emit.count(self.length(plain, left)) as (index, _):
                first, second = (self.element(plain.element, side, index) for side in (left, right))
                require_equal(plain.element, first, second)
        else:
            with self.if_present(plain, left):
                for part, offset in self.layout.parts(plain):
                    require_equal(part, left.plus(offset), right.plus(offset))
        return same.get()

    def cast(self, target: ir.Type, source: ir.Type, value: Operand) -> Operand:
        if target is ir.INTEGER or target is ir.STRING or isinstance(target, ir.ObjectType):
            return self.emit.resize(value, self.layout.scalar_type(target), is_signed(source))
        if is_scalar(target):
            return operators.wrap(self.emit, target, value, is_signed(source))
        plain = ir.representation(target)
        if isinstance(plain, ir.VarbitType):
            return self.spill(plain, value)
        result = self.default(target)
        if is_header(target):
            self.set_valid(result, self.is_valid(source, value) if is_header(source) else 1)
        elif isinstance(plain, ir.ListType):
            known = ir.component_types(source)
            self.set_cursor(result, self.cursor(value) if known is None else len(known))
        pairs = zip(self.components(target, result), self.components(source, value), strict=False)
        for (new_type, new), (old_type, old) in pairs:
            self.store(new_type, new, self.cast(new_type, old_type, self.load(old_type, old)))
        return result

    def pack(self, type_: ir.Type, value: Operand) -> Value:
        """The value as the state holds it: its fields end to end, valid or not."""
        if is_scalar(type_):
            return value
        emit, width = self.emit, ir.bit_width(type_)
        if isinstance(ir.representation(type_), ir.VarbitType):
            size = -(-width // 8)
            unused = emit.sub(constant(I32, 8 * size), self.cursor(value))
            bits = emit.read_big_endian(size, *value.plus(CURSOR_SIZE))
            return emit.resize(operators.shift_right(emit, bits, unused), integer(max(width, 1)))
        packed = constant(integer(max(width, 1)), 0)
        for part, address in self.components(type_, value):
            is_varbit = isinstance(ir.representation(part), ir.VarbitType)
            used = self.cursor(address) if is_varbit else constant(I32, ir.bit_width(part))
            bits = emit.resize(self.pack(part, self.load(part, address)), packed.type)
            packed = emit.or_(operators.shift_left(emit, packed, used), bits)
        return packed

    def unpack(self, type_: ir.Type, bits: Value) -> Operand:
        """The inverse of `pack`, with headers valid and varbits empty."""
        if is_scalar(type_):
            return operators.wrap(self.emit, type_, bits)
        result, shift = self.default(type_), 0
        for part, address in reversed(list(self.leaves(type_, result))):
            if is_scalar(part) and shift < bits.type.width:
                low_bits = self.emit.resize(
                    self.emit.lshr(bits, shift), self.layout.scalar_type(part)
                )
                self.store(part, address, self.unpack(part, low_bits))
                shift += ir.bit_width(part)
        self.validate_all(type_, result)
        return result

    def leaves(self, type_: ir.Type, address: Address) -> Iterator[tuple[ir.Type, Address]]:
        """Each scalar and varbit within a value, in order."""
        if ir.component_types(type_) is None:
            yield type_, address
        else:
            for component in self.components(type_, address):
                yield from self.leaves(*component)

    def validate_all(self, type_: ir.Type, address: Address) -> None:
        if is_header(type_):
            self.set_valid(address, 1)
        elif ir.component_types(type_) is not None:
            for component in self.components(type_, address):
                self.validate_all(*component)
