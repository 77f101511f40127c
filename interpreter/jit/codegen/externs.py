"""Calling externs: core.p4's, a plugin's, and the architecture's."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from interpreter import ir
from interpreter.jit.codegen import calls, packets, plugins
from interpreter.jit.codegen.analysis import has_effects
from interpreter.jit.codegen.bits import Piece, pieces_of
from interpreter.jit.codegen.expressions import locate
from interpreter.jit.codegen.host import Typed
from interpreter.jit.codegen.places import Place
from interpreter.jit.emitter import TRUE, Value
from interpreter.jit.layout import Address, Operand
from interpreter.runtime.invocation import extern_name

if TYPE_CHECKING:
    from interpreter.jit.codegen.scope import HeaderReads, Scope


@dataclass
class ExternSite:
    """A call with its arguments evaluated. An `out` argument changes only if it is `put`."""

    scope: Scope
    call: ir.ExternCall
    instance: ir.ExternInstance | None
    operands: dict[ir.Variable, Operand]
    places: dict[ir.Variable, Place]
    header_reads: HeaderReads

    def __getitem__(self, position: int) -> Operand:
        return self.operands[self.call.parameters[position]]

    def type_of(self, position: int) -> ir.Type:
        return self.call.parameters[position].type

    def typed(self, position: int) -> Typed:
        return self.type_of(position), self[position]

    def put(self, position: int, value: Operand) -> None:
        if place := self.places.get(self.call.parameters[position]):
            place.write(self.scope.values, value)

    def was_valid(self, expression: ir.Expression | None) -> Value:
        """False for a field that was read from an invalid header."""
        return self.header_reads[expression][1] if expression in self.header_reads else TRUE

    def pieces(self, position: int) -> list[Piece]:
        """An argument as input to a hash: invalid headers, and fields of them, are left out."""
        expression = self.call.argument(position)
        # Fields of one header share one test, unless a call between them could change it.
        tests: dict[Address, Value] | None = None if has_effects(expression) else {}
        return list(self._pieces(expression, *self.typed(position), tests))

    def _pieces(
        self,
        expression: ir.Expression | None,
        type_: ir.Type,
        value: Operand,
        tests: dict[Address, Value] | None,
    ) -> Iterator[Piece]:
        values = self.scope.values
        if isinstance(expression, ir.Aggregate):
            for position, part in enumerate(expression.components):
                item = values.component(expression.type, value, position)
                yield from self._pieces(part, part.type, item, tests)
            return
        present = self.was_valid(expression)
        if tests is not None and expression in self.header_reads:
            present = tests.setdefault(self.header_reads[expression][0], present)
        yield from pieces_of(values, type_, value, present)


def call_extern(scope: Scope, node: ir.ExternCall) -> Operand:
    name, values = extern_name(node), scope.values
    if name == "verify":
        return packets.verify(scope, node)
    if node.receiver is None:
        return _call_on(scope, node, None)
    if isinstance(node.receiver, ir.InstanceRef):
        return _call_on(scope, node, node.receiver.instance)
    receiver = scope.evaluate(node.receiver)
    if name in packets.METHODS:
        return packets.METHODS[name](scope, receiver.pointer(scope.emit), node)

    # A parameter, or an element of an array: any instance of its type.
    result = values.allocate(node.type)
    values.clear(node.type, result)
    with scope.emit.cases(receiver) as case:
        for instance, number in scope.unit.layout.instance_numbers.items():
            if instance.type == node.receiver.type:
                with case([number]):
                    returned = _call_on(scope, node, instance)
                    if node.type is not ir.VOID:
                        values.store(node.type, result, returned)
    return values.load(node.type, result)


def _call_on(scope: Scope, node: ir.ExternCall, instance: ir.ExternInstance | None) -> Operand:
    if instance is not None and node.name in instance.methods:
        return _call_abstract_method(scope, node, instance.methods[node.name])
    site = _evaluate_arguments(scope, node, instance)
    hook = scope.unit.flow.externs.get((node, instance))
    return scope.run_hook(hook, site=site) if hook else plugins.call_plugin(site)


def _call_abstract_method(scope: Scope, node: ir.ExternCall, method: ir.Function) -> Operand:
    own = dict(zip(node.parameters, method.parameters, strict=True))
    arguments = [ir.Argument(own[given.parameter], given.value) for given in node.arguments]
    return calls.invoke(scope, method, arguments)


def _evaluate_arguments(
    scope: Scope, node: ir.ExternCall, instance: ir.ExternInstance | None
) -> ExternSite:
    values, may_change = scope.values, any(has_effects(given.value) for given in node.arguments)
    with scope.noting_header_reads() as header_reads:
        site = ExternSite(scope, node, instance, {}, {}, header_reads)
        for argument in node.arguments:
            parameter, expression = argument.parameter, argument.value
            if expression is not None and parameter.direction in ("out", "inout"):
                site.places[parameter] = locate(scope, expression)
            if expression is None or parameter.direction == "out":
                value = values.default(parameter.type)
            elif parameter.direction == "inout":
                value = _read_inout(site, expression, site.places[parameter])
            else:
                value = scope.evaluate(expression)
            site.operands[parameter] = (
                values.snapshot(parameter.type, value) if may_change else value
            )
    return site


def _read_inout(site: ExternSite, expression: ir.Expression, place: Place) -> Operand:
    values = site.scope.values
    if header := place.header:
        site.header_reads[expression] = header.address, values.is_valid(header.type, header.address)
    return place.read(values)
