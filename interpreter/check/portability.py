"""Valid code that Petrel runs, but that p4c's shared passes cannot transform for any target."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from interpreter import ir
from interpreter.check import constants, paths
from interpreter.diagnostics import Diagnostic, Span, not_portable


def check(
    nodes: Sequence[object], match_kinds: ir.EnumType, options: Sequence[str]
) -> Iterator[Diagnostic]:
    """`nodes` are all those that the program can reach; `options` are its own, for p4c."""
    switch_becomes_table = "--preferSwitch" not in options
    for node in nodes:
        match node:
            case ir.Binary(operator="/" | "%", right=divisor):
                yield from _division(divisor, node.span)
            case ir.Assign(operator="/" | "%", value=divisor):
                yield from _division(divisor, node.span)
            case ir.Action() if switch_becomes_table:
                for statement in _statements_once_inlined(node):
                    if isinstance(statement, ir.Switch):
                        message = "p4c refuses a 'switch' in an action; use 'if'"
                        yield not_portable(message, statement.span)
            case ir.Switch(subject=ir.Field(base=ir.ApplyTable())):
                pass
            case ir.Switch() if switch_becomes_table and "exact" not in match_kinds.members:
                message = "p4c refuses a 'switch' on a value without '#include <core.p4>'"
                yield not_portable(message, node.span)
            case ir.ExternCall():
                yield from _nested_results(node)


def _division(divisor: ir.Expression, span: Span) -> Iterator[Diagnostic]:
    number = constants.number(divisor)
    if number is None or number.bit_count() != 1:
        message = "p4c may refuse this: at run time it divides only by a constant power of two"
        yield not_portable(message, span)


def _statements_once_inlined(action: ir.Action) -> Iterator[ir.Statement]:
    for routine in ir.find_all(action, ir.Routine):
        yield from paths.statements_within(routine.body)


def _nested_results(call: ir.ExternCall) -> Iterator[Diagnostic]:
    for parameter in call.parameters:
        if "out" in parameter.direction and isinstance(parameter.type, ir.StructType):
            parts = parameter.type.field_types.values()
            if any(ir.component_types(part) is not None for part in parts):
                message = (
                    f"p4c may refuse {parameter.type}, a struct of structs or headers, "
                    f"as an '{parameter.direction}' argument of an extern"
                )
                yield not_portable(message, call.span)
