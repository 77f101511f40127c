"""L-values with their indices evaluated."""

from __future__ import annotations

from dataclasses import dataclass

from interpreter import ir
from interpreter.jit.codegen import operators
from interpreter.jit.codegen.values import Values
from interpreter.jit.emitter import TRUE, Value, constant
from interpreter.jit.layout import Address, Operand, is_header


@dataclass(frozen=True)
class Cell:
    """`owner` is what directly contains this place, if anything does."""

    type: ir.Type
    address: Address
    owner: Cell | None = None
    exists: Value = TRUE  # false beyond the end of an array

    def child(self, values: Values, key: str | int) -> Cell:
        part = values.layout.part(self.type, key)
        return Cell(part.type, self.address.plus(part.offset), self, self.exists)

    @property
    def header(self) -> Cell | None:
        """The header that this is a field of."""
        return self.owner if self.owner and is_header(self.owner.type) else None

    @property
    def in_union(self) -> bool:
        owner = self.owner and ir.representation(self.owner.type)
        return isinstance(owner, ir.HeaderUnionType)

    def read(self, values: Values) -> Operand:
        return values.load(self.type, self.address)

    def write(self, values: Values, value: Operand) -> None:
        values.store(self.type, self.address, value)
        self.displace_siblings(values)

    def displace_siblings(self, values: Values) -> None:
        """Whatever is assigned to one member of a header union, no other stays valid."""
        if self.owner is not None and self.in_union:
            for _, member in values.components(self.owner.type, self.owner.address):
                if member != self.address:
                    values.set_valid(member, 0)


@dataclass(frozen=True)
class BitSlice:
    type: ir.Type
    whole: Place
    low: Value

    @property
    def header(self) -> Cell | None:
        return self.whole.header

    def read(self, values: Values) -> Operand:
        shifted = operators.shift_right(values.emit, self.whole.read(values), self.low)
        return operators.wrap(values.emit, self.type, shifted)

    def write(self, values: Values, value: Operand) -> None:
        emit, old = values.emit, self.whole.read(values)
        ones = constant(old.type, (1 << ir.bit_width(self.type)) - 1)
        kept = emit.and_(old, emit.not_(operators.shift_left(emit, ones, self.low)))
        new = operators.shift_left(emit, emit.resize(value, old.type), self.low)
        self.whole.write(values, emit.or_(kept, new))


Place = Cell | BitSlice
