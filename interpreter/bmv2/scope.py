"""Where the document's names lead inside one parser, control or action."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from interpreter import ir
from interpreter.bmv2 import numbers
from interpreter.bmv2.document import Node
from interpreter.bmv2.layout import Header, Path
from interpreter.bmv2.objects import Objects

VALID_FIELD = "$valid$"
PACKET = "packet"


@dataclass(frozen=True)
class Scope:
    """`locals` gives an action's parameters or, in a header's length, its earlier fields.

    `prelude` collects statements that must run before the expressions just translated.
    """

    objects: Objects
    parameters: dict[str, ir.Variable]
    locals: Sequence[Callable[[], ir.Expression]] = ()
    prelude: list[ir.Statement] = field(default_factory=list)

    def with_locals(self, values: Sequence[Callable[[], ir.Expression]]) -> Scope:
        return replace(self, locals=values)

    def take_prelude(self) -> ir.Block:
        statements = tuple(self.prelude)
        self.prelude.clear()
        return statements

    def temporary(self, type_: ir.Type, initial: ir.Expression) -> ir.VariableRef:
        variable = ir.Variable("tmp", type_)
        self.prelude.append(ir.Declare(variable, initial))
        return ir.VariableRef(type_, variable)

    def at(self, path: Path, user: Node) -> ir.Expression:
        variable = self.parameters.get(str(path[0]))
        if variable is None:
            raise user.error(f"'{path[0]}' is out of reach in this part of the pipeline")
        place: ir.Expression = ir.VariableRef(variable.type, variable)
        for step in path[1:]:
            if isinstance(step, int):
                place = element(place, ir.Constant(ir.INTEGER, step))
            else:
                place = member(place, Node(step, "", user))
        return place

    def header(self, name: Node) -> Header:
        return name.named_in(self.objects.layout.headers, "header")

    def packet_header(self, name: Node) -> ir.Expression:
        path = self.header(name).path
        if path is None:
            raise name.error(f"'{name.text()}' is metadata, not a packet header")
        return self.at(path, name)

    def validity(self, name: Node) -> ir.Expression:
        path = self.header(name).path
        return ir.IsValid(ir.BOOL, self.at(path, name)) if path else ir.Constant(ir.BOOL, True)

    def place(self, header: Header, field_name: str, user: Node) -> ir.Expression:
        """Where a field is kept. Standard metadata has V1Model's width, whatever was declared."""
        if header.path is not None:
            return self.at((*header.path, field_name), user)
        return self.at(self.objects.layout.metadata_paths[header.name, field_name], user)

    def field_place(self, reference: Node) -> ir.Expression:
        header_name, field_name = reference.exactly(2)
        header = self.header(header_name)
        field_name.named_in(header.fields, f"field of '{header.name}':")
        return self.place(header, field_name.text(), reference)

    def field_value(self, reference: Node) -> ir.Expression:
        """A field as the document declares it; `$valid$` is a bool."""
        header_name, field_name = reference.exactly(2)
        if field_name.value == VALID_FIELD:
            return self.validity(header_name)
        place = self.field_place(reference)
        declared = self.header(header_name).fields[field_name.text()]
        if isinstance(declared, ir.BitsType):
            return numbers.lower(numbers.leaf(place), declared)
        return place

    def fields_of(self, name: Node) -> list[ir.Expression]:
        header = self.header(name)
        return [self.place(header, field_name, name) for field_name in header.fields]

    def lookahead(self, offset: int, width: int, user: Node) -> ir.Expression:
        ahead = ir.BitsType(offset + width)
        bits = ir.ExternCall(ahead, "lookahead", self.at((PACKET,), user), (), (), (ahead,))
        return numbers.convert(bits, ir.BitsType(width))


def member(record: ir.Expression, name: Node) -> ir.Field:
    if not isinstance(record.type, ir.RecordType):
        raise name.error(f"a value of type {record.type} has no fields")
    type_ = name.named_in(record.type.field_types, f"field of '{record.type}':")
    return ir.Field(type_, record, name.text())


def element(stack: ir.Expression, index: ir.Expression) -> ir.Index:
    assert isinstance(stack.type, ir.ArrayType)
    return ir.Index(stack.type.element, stack, index)


def next_element(stack: ir.Expression) -> ir.StackCursor:
    assert isinstance(stack.type, ir.ArrayType)
    return ir.StackCursor(stack.type.element, stack, "next")


def last_element(stack: ir.Expression) -> ir.StackCursor:
    assert isinstance(stack.type, ir.ArrayType)
    return ir.StackCursor(stack.type.element, stack, "last")
