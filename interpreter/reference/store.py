"""Variables, and the l-values that name their parts (P4_16 1.2.5, section 6.7)."""

from __future__ import annotations

from functools import reduce
from typing import NamedTuple

from interpreter import ir
from interpreter.runtime.display import join_path
from interpreter.runtime.undefined import UndefinedValues
from interpreter.runtime.values import Composite, Key, Value, pack, wrap


class Place(NamedTuple):
    """An l-value with its indices evaluated. `bits` is a slice's lowest bit and its width.

    It is a path, not a reference, because the objects along it may be replaced before a write.
    """

    variable: ir.Variable
    path: tuple[Key, ...] = ()
    bits: tuple[int, int] | None = None

    def __str__(self) -> str:
        name = reduce(join_path, self.path, self.variable.name)
        return f"{name}[{sum(self.bits) - 1}:{self.bits[0]}]" if self.bits else name

    def child(self, key: Key) -> Place:
        return Place(self.variable, (*self.path, key))

    def parent(self) -> Place:
        return Place(self.variable, self.path[:-1])

    def sliced(self, low: int, width: int) -> Place:
        if self.bits is None:
            return self._replace(bits=(low, width))
        outer_low, outer_width = self.bits
        return self._replace(bits=(outer_low + low, max(min(width, outer_width - low), 0)))


class Store:
    def __init__(self, undefined: UndefinedValues) -> None:
        self.variables: dict[ir.Variable, Value] = {}
        self.undefined = undefined

    def owner(self, place: Place) -> Composite | None:
        """What directly contains `place`; None for a variable, or if an index is out of range."""
        value = self.variables[place.variable] if place.path else None
        for key in place.path[:-1]:
            value = value and value.parts.get(key)
        return value if value is not None and place.path[-1] in value.parts else None

    def peek(self, place: Place) -> Value | None:
        """What is stored, uncopied and unsliced; None if an index is out of range."""
        if not place.path:
            return self.variables[place.variable]
        owner = self.owner(place)
        return owner and owner[place.path[-1]]

    def type_at(self, place: Place) -> ir.Type:
        owner = self.owner(place)
        return owner.type_of(place.path[-1]) if owner else place.variable.type

    def write(self, place: Place, value: Value) -> None:
        """Takes `value` without copying. A write to an index out of range does nothing."""
        old = self.peek(place)
        if old is None:
            return
        if place.bits is not None:
            value = _splice(self.type_at(place), old, *place.bits, value)
        owner = self.owner(place)
        if owner is None:
            self.variables[place.variable] = value
            return
        if isinstance(owner.type, ir.HeaderUnionType):
            # Section 8.19: whatever is assigned to one member, no other stays valid.
            for member in owner:
                member.valid = False
        if owner.valid or self.undefined.mode == "stale":
            owner[place.path[-1]] = value


def _splice(type_: ir.Type, whole: int, low: int, width: int, part: int) -> Value:
    if low >= ir.bit_width(type_):
        return whole
    mask = ((1 << width) - 1) << low
    return wrap(type_, pack(type_, whole) & ~mask | part << low & mask)
