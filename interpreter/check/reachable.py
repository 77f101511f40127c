"""Rules that, as in p4c, bind only the code that `main` or a top-level extern can reach."""

from __future__ import annotations

from collections.abc import Hashable

from interpreter import ir
from interpreter.check import divisions, paths
from interpreter.check.context import Session
from interpreter.check.reporting import note
from interpreter.diagnostics import Span


def check(session: Session, roots: object, keeps_switches: bool) -> None:
    """Unless it `keeps_switches`, p4c makes an exact table of each `switch` on a value."""
    used: set[ir.Function] = set()
    nodes = list(ir.walk(roots))
    for node in nodes:
        match node:
            case ir.Table():
                _check_entries_differ(session, node)
            case ir.Function():
                used.add(node)
            case ir.Action() if not keeps_switches:
                _check_no_switch(session, node.body)
            case ir.Switch() if not keeps_switches and "exact" not in session.match_kinds.members:
                _check_needs_no_table(session, node)
    divisions.check(session, nodes)
    faulty = {function.span for function in session.unfinished_functions if function in used}
    for function in session.unfinished_functions:
        tell = session.report.error if function.span in faulty else session.report.warn
        tell(f"'{function.name}' can reach its end without returning a value", function.span)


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
    """As in p4c, the same keys are an error only where they are also written alike."""
    written: dict[Hashable, Span] = {}
    matched: dict[Hashable, Span] = {}
    for entry in table.entries:
        as_written = tuple((pattern.kind, *_numbers(pattern)) for pattern in entry.keyset)
        as_matched = tuple(map(_as_matched, entry.keyset, table.keys))
        if as_written in written:
            message = "this entry has the same keys as an earlier one"
            session.report.error(
                message, entry.span, note("the first is here", written[as_written])
            )
        elif as_matched in matched:
            message = f"this entry matches just what the one at {matched[as_matched].brief} does"
            session.report.warn(message, entry.span)
        written.setdefault(as_written, entry.span)
        matched.setdefault(as_matched, entry.span)


def _numbers(pattern: ir.Pattern) -> list[int]:
    return [int(operand.value) for operand in pattern.operands if isinstance(operand, ir.Constant)]


def _as_matched(pattern: ir.Pattern, key: ir.TableKey) -> Hashable:
    """Equal for patterns that match the same values."""
    numbers, full = _numbers(pattern), (1 << ir.bit_width(key.expression.type)) - 1
    if pattern.kind == "range":
        return "range", *numbers
    value, mask = (*numbers, full)[:2] if numbers else (0, 0)
    return value & mask & full, mask & full
