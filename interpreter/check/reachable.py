"""Rules that, as in p4c, bind only the code that `main` or a top-level extern can reach."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

from interpreter import ir
from interpreter.check.context import Session
from interpreter.check.reporting import note
from interpreter.diagnostics import Span


def check(session: Session, nodes: Sequence[object]) -> None:
    """`nodes` are all those that the program can reach."""
    for node in nodes:
        if isinstance(node, ir.Table):
            _check_entries_differ(session, node)
    used = {node for node in nodes if isinstance(node, ir.Function)}
    faulty = {function.span for function in session.unfinished_functions if function in used}
    for function in session.unfinished_functions:
        tell = session.report.error if function.span in faulty else session.report.warn
        tell(f"'{function.name}' can reach its end without returning a value", function.span)


def unapplied_tables(session: Session, nodes: Sequence[object]) -> dict[str, Span]:
    """Warns too, but not of a control without an instance, which may be a library's."""
    tables = [node for node in nodes if isinstance(node, ir.Table)]
    applied, places = {table.name for table in tables}, {table.span for table in tables}
    unapplied = {}
    for control in (node for node in nodes if isinstance(node, ir.Control)):
        for table in _tables(control):
            unapplied[table.name] = table.span
            is_muted = any(m.name == "noWarn" and "unused" in m.values for m in table.annotations)
            if table.span not in places and not is_muted:
                message = f"the table '{table.name}' is never applied, so it can have no entries"
                session.report.warn(message, table.span, "unused")
    for routine in session.uninstantiated.values():
        if isinstance(routine, ir.Control):
            unapplied |= {f"{routine.name}.{table.name}": table.span for table in _tables(routine)}
    return {name: span for name, span in unapplied.items() if name not in applied}


def _tables(control: ir.Control) -> list[ir.Table]:
    return [each for each in control.all_declared() if isinstance(each, ir.Table)]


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
