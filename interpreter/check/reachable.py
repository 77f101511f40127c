"""Rules that, as in p4c, bind only the code that `main` or a top-level extern can reach."""

from __future__ import annotations

from collections.abc import Hashable

from interpreter import ir
from interpreter.check import constants, paths
from interpreter.check.context import Session
from interpreter.check.reporting import note
from interpreter.diagnostics import Span


def check(session: Session, roots: object, keeps_switches: bool) -> None:
    """Unless it `keeps_switches`, p4c makes an exact table of each `switch` on a value."""
    used: set[ir.Function] = set()
    inputs: set[ir.Variable] = set()
    for node in ir.walk(roots):
        match node:
            case ir.Control() | ir.Parser():
                inputs.update(node.parameters)
            case ir.Binary(operator="/" | "%"):
                _check_division(session, (node.left, node.right), inputs, node.span)
            case ir.Assign(operator="/" | "%"):
                _check_division(session, (node.target, node.value), inputs, node.span)
            case ir.Table():
                _check_entries_differ(session, node)
            case ir.Function():
                used.add(node)
            case ir.Action() if not keeps_switches:
                _check_no_switch(session, node.body)
            case ir.Switch() if not keeps_switches and "exact" not in session.match_kinds.members:
                _check_needs_no_table(session, node)
    faulty = {function.span for function in session.unfinished_functions if function in used}
    for function in session.unfinished_functions:
        tell = session.report.error if function.span in faulty else session.report.warn
        tell(f"'{function.name}' can reach its end without returning a value", function.span)


def _check_division(
    session: Session, operands: tuple[ir.Expression, ...], inputs: set[ir.Variable], span: Span
) -> None:
    """p4c may yet work out a division of local values, but never one of a block's `inputs`."""
    dividend, divisor = operands
    if isinstance(divisor, ir.Constant) or constants.number(dividend) == 0:
        return
    read = {node.variable for node in ir.find_all(operands, ir.VariableRef)}
    tell = session.report.error if read & inputs else session.report.warn
    tell("P4 divides only by numbers known at compile time; use a shift or a table", span)


def _check_no_switch(session: Session, body: ir.Block) -> None:
    for statement in paths.statements_within(body):
        if isinstance(statement, ir.Switch):
            message = "an action cannot 'switch'; use 'if', or @command_line(\"--preferSwitch\")"
            session.report.error(message, statement.span)


def _check_needs_no_table(session: Session, switch: ir.Switch) -> None:
    subject = switch.subject
    if not (isinstance(subject, ir.Field) and isinstance(subject.base, ir.ApplyTable)):
        message = "a switch on a value needs the match kind 'exact'; add '#include <core.p4>'"
        session.report.error(message, switch.span)


def _check_entries_differ(session: Session, table: ir.Table) -> None:
    seen: dict[Hashable, Span] = {}
    for entry in table.entries:
        key = tuple(map(_matched, entry.keyset, table.keys))
        if key in seen:
            first = note("the first is here", seen[key])
            session.report.error(
                "this entry has the same keys as an earlier one", entry.span, first
            )
        seen.setdefault(key, entry.span)


def _matched(pattern: ir.Pattern, key: ir.TableKey) -> Hashable:
    """Equal for patterns that match the same values."""
    full = (1 << ir.bit_width(key.expression.type)) - 1
    numbers = [
        int(operand.value) for operand in pattern.operands if isinstance(operand, ir.Constant)
    ]
    if pattern.kind == "range":
        return "range", *numbers
    value, mask = (*numbers, full)[:2] if numbers else (0, 0)
    return value & mask & full, mask & full
