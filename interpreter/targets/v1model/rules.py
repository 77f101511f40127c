"""What V1Model asks of a program beyond its types."""

from collections.abc import Iterator

from interpreter import ir
from interpreter.diagnostics import Diagnostic
from interpreter.targets import p4runtime_rules

_VERSIONS = (20180101, 20200408)


def check(program: ir.Program) -> Iterator[Diagnostic]:
    version = program.constants.get("__v1model_version")
    if isinstance(version, ir.Constant) and version.value not in _VERSIONS and program.main:
        message = f"V1MODEL_VERSION must be {' or '.join(map(str, _VERSIONS))}"
        yield Diagnostic("error", message, program.main.span)
    yield from p4runtime_rules.check(program)
