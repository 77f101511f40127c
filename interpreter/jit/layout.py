"""How values lie in memory.

All zeros is every type's default value. A scalar takes 1, 2, 4 or a multiple of 8 bytes,
little-endian, with its spare bits clear. Headers start with a validity byte. Stacks, lists, tagged
unions and varbits start with a 32-bit cursor: `nextIndex`, the length, the active field and the
width. A varbit's bits follow as on the wire, and the rest of it is clear. Strings and extern
instances are scalars: their numbers in a list of the program's own.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeAlias

from interpreter import ir
from interpreter.jit.emitter import Emitter, LlvmType, Value, integer

CURSOR_SIZE = 4
_NUMBER_WIDTH = 32


class Address(NamedTuple):
    """The constant part is kept apart, which saves instructions and lets addresses compare."""

    base: Value
    offset: int = 0

    def plus(self, offset: int) -> Address:
        return Address(self.base, self.offset + offset)

    def pointer(self, emit: Emitter) -> Value:
        return emit.at(self.base, self.offset)


# What an expression gives: a scalar's LLVM value, or any other value's address.
Operand: TypeAlias = Value


class Part(NamedTuple):
    type: ir.Type
    offset: int


def storage_size(width: int) -> int:
    return next((size for size in (1, 2, 4) if width <= 8 * size), -(-width // 64) * 8)


def is_packet(type_: ir.Type) -> bool:
    """These objects are the architecture's, and are only ever handled by address."""
    return isinstance(type_, ir.ObjectType) and type_.name in ("packet_in", "packet_out")


def is_scalar(type_: ir.Type) -> bool:
    if isinstance(type_, ir.ObjectType):
        return not is_packet(type_)
    return isinstance(ir.representation(type_), ir.BitsType | ir.PrimitiveType)


def is_signed(type_: ir.Type) -> bool:
    return type_ is ir.INTEGER or ir.is_signed(type_)


def is_header(type_: ir.Type) -> bool:
    return isinstance(ir.representation(type_), ir.HeaderType)


class Layout:
    """Lists have room for the longest in the program, and `int` for its largest constant."""

    def __init__(self, nodes: Iterable[object]) -> None:
        self.list_capacity, self._integer_width = 0, 64
        self.instance_numbers: dict[ir.ExternInstance, int] = {}
        for node in nodes:
            if isinstance(node, ir.ExternInstance):
                self.instance_numbers[node] = len(self.instance_numbers) + 1
            elif isinstance(node, ir.Aggregate) and isinstance(node.type, ir.ListType):
                self.list_capacity = max(self.list_capacity, len(node.components))
            elif isinstance(node, ir.Constant) and node.type is ir.INTEGER:
                self._integer_width = max(self._integer_width, int(node.value).bit_length() + 1)
        self.strings: list[str] = [""]
        self._records: dict[ir.Type, tuple[dict[str | int, Part], int]] = {}

    def string_number(self, text: str) -> int:
        if text not in self.strings:
            self.strings.append(text)
        return self.strings.index(text)

    def scalar_type(self, type_: ir.Type) -> LlvmType:
        """LLVM has no `i0`, so `bit<0>` is a bit that is always clear."""
        if type_ is ir.INTEGER:
            return integer(self._integer_width)
        is_numbered = type_ is ir.STRING or isinstance(type_, ir.ObjectType)
        return integer(_NUMBER_WIDTH if is_numbered else max(ir.bit_width(type_), 1))

    def size(self, type_: ir.Type) -> int:
        plain = ir.representation(type_)
        match plain:
            case ir.VarbitType(max_width):
                return CURSOR_SIZE + -(-max_width // 8)
            case ir.ArrayType(element, size):
                return CURSOR_SIZE + size * self.size(element)
            case ir.ListType(element):
                return CURSOR_SIZE + self.list_capacity * self.size(element)
            case ir.RecordType() | ir.TupleType():
                return self._record(plain)[1]
            case ir.ObjectType() if is_packet(plain):
                return 0
        return storage_size(self.scalar_type(plain).width)

    def part(self, type_: ir.Type, key: str | int) -> Part:
        """A field by name, or any component by position."""
        plain = ir.representation(type_)
        if isinstance(plain, ir.ArrayType | ir.ListType):
            return Part(plain.element, CURSOR_SIZE + int(key) * self.size(plain.element))
        assert isinstance(plain, ir.RecordType | ir.TupleType)
        return self._record(plain)[0][key]

    def parts(self, type_: ir.Type) -> Iterator[Part]:
        plain = ir.representation(type_)
        is_list = isinstance(plain, ir.ListType)
        count = self.list_capacity if is_list else len(ir.component_types(plain) or ())
        return (self.part(plain, position) for position in range(count))

    def _record(self, type_: ir.RecordType | ir.TupleType) -> tuple[dict[str | int, Part], int]:
        if type_ not in self._records:
            offset = CURSOR_SIZE if isinstance(type_, ir.TaggedUnionType) else int(is_header(type_))
            parts: dict[str | int, Part] = {}
            for position, component in enumerate(ir.component_types(type_) or ()):
                parts[position] = Part(component, offset)
                if isinstance(type_, ir.RecordType):
                    parts[type_.fields[position].name] = parts[position]
                offset += self.size(component)
            self._records[type_] = parts, offset
        return self._records[type_]
