"""What the control plane sees of actions and keys: names and widths.

Every value in the state is an unsigned integer. A signed one is in two's complement, and an
aggregate is its components end to end, the first in the highest bits.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from interpreter import ir
from interpreter.diagnostics import InputError
from interpreter.state.errors import Refusal, StateError

# One key's part of a match: (low, high) for a range key, and (value, mask) for the others.
FieldMatch = tuple[int, int]
Match = tuple[FieldMatch, ...]
ActionScope = Literal["any", "tableonly", "defaultonly", "groupaction"]


class FieldSchema(NamedTuple):
    name: str
    width: int
    type: ir.Type


@dataclass(frozen=True, eq=False)
class ActionSchema:
    """Copies of an action that share a control-plane name share this object."""

    name: str
    parameters: tuple[FieldSchema, ...]
    declaration: ir.Action

    @cached_property
    def widths(self) -> tuple[int, ...]:
        return tuple(parameter.width for parameter in self.parameters)


@dataclass(frozen=True)
class KeySchema:
    """A match kind that Petrel does not know behaves as `ternary`."""

    name: str
    width: int
    match_kind: str
    declaration: ir.TableKey

    @cached_property
    def full_mask(self) -> int:
        return (1 << self.width) - 1

    @cached_property
    def sign_bit(self) -> int:
        """XOR with this puts the key's values in numeric order, for ranges."""
        return 1 << (self.width - 1) if ir.is_signed(self.declaration.expression.type) else 0

    @cached_property
    def wildcard(self) -> FieldMatch:
        if self.match_kind == "range":
            return self.sign_bit, self.full_mask ^ self.sign_bit
        return 0, 0

    def equal_to(self, value: int) -> FieldMatch:
        return value, value if self.match_kind == "range" else self.full_mask

    def prefix_mask(self, length: int) -> int:
        return self.full_mask ^ (self.full_mask >> length)

    def prefix(self, value: int, length: int) -> FieldMatch:
        """Bits beyond the prefix are ignored: labs give a host's address its subnet's length."""
        if not 0 <= length <= self.width:
            problem = f"key {self.name}: a prefix length is from 0 to {self.width}, not {length}"
            raise StateError(Refusal.INVALID, problem, "key")
        return self.masked(value, self.prefix_mask(length))

    def masked(self, value: int, mask: int) -> FieldMatch:
        """The mask may be too wide: labs write whole bytes, such as 0xffff for a port."""
        return value & mask, mask & self.full_mask

    def between(self, low: int, high: int) -> FieldMatch:
        return low, min(high, self.full_mask)

    def matches(self, match: FieldMatch, value: int) -> bool:
        first, second = match
        if self.match_kind == "range":
            return first ^ self.sign_bit <= value ^ self.sign_bit <= second ^ self.sign_bit
        return value & second == first

    def format(self, match: FieldMatch, show: Callable[[int], str] = hex) -> str:
        first, second = match
        if match == self.wildcard and self.match_kind != "lpm":
            return "*"
        if self.match_kind == "lpm":
            return f"{show(first)}/{second.bit_count()}"
        if match == self.equal_to(first):
            return show(first)
        return f"{show(first)}{'..' if self.match_kind == 'range' else '&&&'}{show(second)}"

    def fault_in(self, match: FieldMatch) -> str | None:
        """The rule that `match` breaks, if any."""
        first, second = match
        kind = self.match_kind
        if (first | second) >> self.width:
            return (
                f"{first if first >> self.width else second:#x} does not fit in {self.width} bits"
            )
        if kind == "range":
            ordered = first ^ self.sign_bit <= second ^ self.sign_bit
            return None if ordered else f"the range {first:#x}..{second:#x} is empty"
        if kind == "exact" and second != self.full_mask:
            return "an exact key needs one whole value"
        if kind == "optional" and second not in (0, self.full_mask):
            return f"an optional key takes a whole value or none, not the mask {second:#x}"
        if kind == "lpm" and second != self.prefix_mask(second.bit_count()):
            return f"the mask {second:#x} is not a prefix"
        if first & ~second:
            return f"{first:#x} has bits set outside its mask {second:#x}"
        return None

    def from_pattern(self, pattern: ir.Pattern) -> FieldMatch:
        operands = [constant_bits(operand) & self.full_mask for operand in pattern.operands]
        if pattern.kind == "any":
            return self.wildcard
        if pattern.kind == "value":
            return self.equal_to(operands[0])
        first, second = operands
        if (pattern.kind == "range") != (self.match_kind == "range"):
            message = f"the {self.match_kind} key '{self.name}' cannot match a {pattern.kind}"
            raise InputError(message, pattern.operands[0].span)
        return (first, second) if pattern.kind == "range" else (first & second, second)


def control_plane_name(name: str, annotations: ir.Annotations) -> str:
    """`name`, unless `@name` gives another."""
    renamed = ir.find_annotation(annotations, "name")
    return str(renamed.values[0]).lstrip(".") if renamed and renamed.values else name


def scalar_fields(name: str, type_: ir.Type) -> tuple[FieldSchema, ...]:
    """The scalars within a type, in order, with dotted names."""
    components = ir.component_types(type_)
    if components is None:
        return (FieldSchema(name, ir.bit_width(type_), type_),)
    plain = ir.representation(type_)
    parts = plain.field_types if isinstance(plain, ir.RecordType) else range(len(components))
    return tuple(
        field
        for part, component in zip(parts, components, strict=True)
        for field in scalar_fields(f"{name}.{part}" if name else str(part), component)
    )


def constant_bits(expression: ir.Expression) -> int:
    """The value of a compile-time known expression, as the state holds it."""
    # A table may have many thousands of const entries, and `match` is slow.
    if isinstance(expression, ir.Constant) and isinstance(value := expression.value, int):
        if (type_ := expression.type) is ir.INTEGER:
            return value
        width = type_.width if isinstance(type_, ir.BitsType) else ir.bit_width(type_)
        return value & ((1 << width) - 1)
    match expression:
        case ir.Default():
            return 0
        case ir.Aggregate(components=components):
            bits = 0
            for component in components:
                bits = bits << ir.bit_width(component.type) | constant_bits(component)
            return bits
    raise InputError("this value must be a number known at compile time", expression.span)
