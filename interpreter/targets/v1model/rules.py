"""What V1Model asks of a program beyond its types."""

from collections.abc import Iterator

from interpreter import ir
from interpreter.diagnostics import Diagnostic
from interpreter.targets import p4runtime_rules

_VERSIONS = (20180101, 20200408)
_EXTERN_PROPERTIES = {
    "implementation": ("action_profile", "action_selector"),
    "counters": ("direct_counter",),
    "meters": ("direct_meter",),
}


def check(program: ir.Program) -> Iterator[Diagnostic]:
    version = program.constants.get("__v1model_version")
    if isinstance(version, ir.Constant) and version.value not in _VERSIONS and program.main:
        message = f"V1MODEL_VERSION must be {' or '.join(map(str, _VERSIONS))}"
        yield Diagnostic("error", message, program.main.span)
    yield from p4runtime_rules.check(program)
    for node in ir.walk(program.main):
        if isinstance(node, ir.Table):
            yield from p4runtime_rules.extern_properties(node, _EXTERN_PROPERTIES)
            yield from _table(node)


def _table(table: ir.Table) -> Iterator[Diagnostic]:
    timeout = table.properties.get("support_timeout")
    if timeout and not (isinstance(timeout, ir.Constant) and timeout.type is ir.BOOL):
        yield Diagnostic("error", "'support_timeout' must be true or false", timeout.span)
    prefixes = [key for key in table.keys if key.match_kind == "lpm"]
    if len(prefixes) > 1:
        message = "this is the table's second lpm key, which bmv2's compiler refuses"
        yield Diagnostic("warning", message, prefixes[1].expression.span)
