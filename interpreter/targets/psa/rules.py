"""What PSA asks of a program beyond its types."""

from collections.abc import Iterator

from interpreter import ir
from interpreter.diagnostics import Diagnostic
from interpreter.targets import p4runtime_rules


def check(program: ir.Program) -> Iterator[Diagnostic]:
    return p4runtime_rules.check(program)
