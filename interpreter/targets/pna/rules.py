"""What PNA asks of a program beyond its types."""

from collections.abc import Iterator

from interpreter import ir
from interpreter.diagnostics import Diagnostic
from interpreter.targets import p4runtime_rules
from interpreter.targets.pna.vocabulary import VOCABULARY

# These work on the entry, or the key, of the table whose action calls them.
ADDING_EXTERNS = ("add_entry", "add_entry_if")
TIMER_EXTERNS = (
    *("restart_expire_timer", "update_expire_info"),
    *("set_entry_expire_time", "set_entry_expire_time_if"),
)
SETTINGS = {
    "network_ports": (0, 1, 2, 3),
    "expire_time_profiles": (10, 30, 60, 120, 300, 43200, 120, 120),
}
_PROPERTY_TYPES = {
    "add_on_miss": "bool",
    "pna_idle_timeout": "PNA_IdleTimeout_t",
    "idle_timeout": "bool",
    "idle_timeout_with_auto_delete": "bool",
}


def check(program: ir.Program) -> Iterator[Diagnostic]:
    assert program.main is not None
    yield from p4runtime_rules.check(program, VOCABULARY)
    for table in ir.find_all(program.main, ir.Table):
        for name, wanted in _PROPERTY_TYPES.items():
            value = table.properties.get(name)
            if value and not (isinstance(value, ir.Constant) and str(value.type) == wanted):
                yield Diagnostic("error", f"'{name}' must be a constant {wanted}", value.span)
    for call in _calls_outside_tables(program.main):
        if call.receiver is None and call.name in (*ADDING_EXTERNS, *TIMER_EXTERNS):
            message = f"{call.name} may be called only from an action that a table runs"
            yield Diagnostic("error", message, call.span)
    for mark in program.main.annotations:
        is_list = all(type(value) is int and 0 <= value < 2**32 for value in mark.values)
        if mark.name in SETTINGS and not (mark.structured and mark.values and is_list):
            message = f"@{mark.name} takes whole numbers in square brackets: @{mark.name}[1, 2]"
            yield Diagnostic("error", message, mark.span)


def setting(main: ir.PackageInstance, name: str) -> tuple[int, ...]:
    given = (mark.values for mark in main.annotations if mark.name == name)
    return tuple(map(int, next(given, SETTINGS[name])))


def _calls_outside_tables(root: object) -> Iterator[ir.ExternCall]:
    seen, pending = set(), [root]
    while pending:
        node = pending.pop()
        if id(node) not in seen and not isinstance(node, ir.Table):
            seen.add(id(node))
            pending += ir.children(node)
            if isinstance(node, ir.ExternCall):
                yield node
