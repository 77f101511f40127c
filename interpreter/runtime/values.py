"""Run-time values.

A scalar is a Python `int` (negative where its type is signed, a number where it is an enum),
`bool` or `str`. Everything with components is a `Composite`, indexed by field name or position.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from interpreter import ir

# The static types tell the cases apart, which mypy cannot follow.
Value = Any
Key = str | int


class Bits(NamedTuple):
    """A bit string that knows its length: a `varbit`, or input to a hash."""

    value: int = 0
    width: int = 0

    def __add__(self, other: Bits) -> Bits:  # type: ignore[override]
        return Bits(self.value << other.width | other.value, self.width + other.width)

    def to_bytes(self) -> bytes:
        """With the last byte padded on the right."""
        padding = -self.width % 8
        return (self.value << padding).to_bytes((self.width + padding) // 8, "big")


@dataclass(slots=True, eq=False)
class Composite:
    """A struct, header, union, stack, tuple or list.

    `valid` is a header's validity bit. `cursor` is a stack's `nextIndex`, or the position of a
    tagged union's active field.
    """

    type: ir.Type
    parts: dict[Key, Value]
    valid: bool = True
    cursor: int = 0

    def __getitem__(self, key: Key) -> Value:
        return self.parts[key]

    def __setitem__(self, key: Key, value: Value) -> None:
        self.parts[key] = value

    def __iter__(self) -> Iterator[Value]:
        return iter(self.parts.values())

    def type_of(self, key: Key) -> ir.Type:
        match self.type:
            case ir.RecordType():
                return self.type.field_types[str(key)]
            case ir.TupleType(elements):
                return elements[int(key)]
            case ir.ArrayType(element) | ir.ListType(element):
                return element
        raise AssertionError(self.type)

    def set_number(self, key: Key, number: int) -> None:
        """Store `number`, cut to the component's width."""
        self.parts[key] = wrap(self.type_of(key), number)

    def member(self, key: Key) -> str | None:
        """The name of an enum component's value."""
        return self._enum(key).member_name(self.parts[key])

    def set_member(self, key: Key, name: str) -> None:
        self.parts[key] = self._enum(key).members[name]

    def _enum(self, key: Key) -> ir.EnumType:
        type_ = self.type_of(key)
        assert isinstance(type_, ir.EnumType)
        return type_


def compose(type_: ir.Type, components: Iterable[Value], valid: bool = True) -> Composite:
    plain = ir.representation(type_)
    if isinstance(plain, ir.RecordType):
        return Composite(plain, dict(zip(plain.field_types, components, strict=True)), valid)
    return Composite(plain, dict(enumerate(components)))


def build(type_: ir.Type, scalar: Callable[[ir.Type], Value]) -> Value:
    """A value whose headers are invalid and whose scalars come from `scalar`."""
    plain = ir.representation(type_)
    if isinstance(plain, ir.ListType):
        return compose(plain, ())
    components = ir.component_types(plain)
    if components is None:
        return Bits() if isinstance(plain, ir.VarbitType) else scalar(type_)
    parts = [build(component, scalar) for component in components]
    return compose(plain, parts, valid=not isinstance(plain, ir.HeaderType))


def default_value(type_: ir.Type) -> Value:
    """Section 7.3."""
    return build(type_, lambda scalar: "" if scalar is ir.STRING else wrap(scalar, 0))


def copy(value: Value) -> Value:
    if type(value) is not Composite:
        return value
    parts = {key: copy(part) for key, part in value.parts.items()}
    return Composite(value.type, parts, value.valid, value.cursor)


def wrap(type_: ir.Type, number: int) -> Value:
    """The value of a scalar type that has the low bits of `number`."""
    plain = ir.representation(type_)
    if not isinstance(plain, ir.BitsType):
        return bool(number) if plain is ir.BOOL else number
    number &= (1 << plain.width) - 1
    negative = plain.signed and plain.width and number >> (plain.width - 1)
    return number - (1 << plain.width) if negative else number


def is_valid(value: Composite) -> bool:
    if isinstance(value.type, ir.HeaderUnionType):
        return any(header.valid for header in value)
    return value.valid


def equal(left: Value, right: Value) -> bool:
    """Invalid headers are equal whatever their fields hold (section 8.17)."""
    if type(left) is not Composite:
        return bool(left == right)
    if left.valid != right.valid or len(left.parts) != len(right.parts):
        return False
    if isinstance(left.type, ir.TaggedUnionType) and left.cursor != right.cursor:
        return False
    return not left.valid or all(map(equal, left, right))


def serialise(type_: ir.Type, value: Value, skip_invalid: bool = True) -> Bits:
    """The value's fields end to end, the first in the highest bits."""
    if isinstance(value, Bits):
        return value
    if type(value) is not Composite:
        width = ir.bit_width(type_)
        return Bits(value & ((1 << width) - 1), width)
    bits = Bits()
    if value.valid or not skip_invalid:
        for key, part in value.parts.items():
            bits += serialise(value.type_of(key), part, skip_invalid)
    return bits


def pack(type_: ir.Type, value: Value) -> int:
    """The value as the state holds it."""
    return serialise(type_, value, skip_invalid=False).value


def unpack(type_: ir.Type, number: int, varbit_width: int = 0) -> Value:
    """The inverse of `pack`, with headers valid and any varbit `varbit_width` long."""

    def take(part: ir.Type) -> Value:
        nonlocal number
        components = ir.component_types(part)
        if components is not None:
            return compose(part, [take(component) for component in reversed(components)][::-1])
        is_varbit = isinstance(ir.representation(part), ir.VarbitType)
        width = varbit_width if is_varbit else ir.bit_width(part)
        number, low = number >> width, number & ((1 << width) - 1)
        return Bits(low, width) if is_varbit else wrap(part, low)

    return take(type_)


def fixed_width(type_: ir.Type) -> int:
    """The width of a type, leaving out any varbit."""
    components = ir.component_types(type_)
    if components is not None:
        return sum(map(fixed_width, components))
    return 0 if isinstance(ir.representation(type_), ir.VarbitType) else ir.bit_width(type_)


def scalars(type_: ir.Type, value: Value) -> Iterator[int]:
    """Each scalar within a value, as the state holds it."""
    if type(value) is Composite:
        for key, part in value.parts.items():
            yield from scalars(value.type_of(key), part)
    else:
        yield pack(type_, value)
