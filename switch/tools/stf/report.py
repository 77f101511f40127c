"""The result of an STF test, and its text."""

from dataclasses import dataclass, field

from interpreter.diagnostics import Diagnostic, Span, counted
from interpreter.reference.trace import Json
from switch.tools.explain import render_trace

_MOST_FAILURES_EXPLAINED = 3


@dataclass(frozen=True)
class Failure:
    diagnostic: Diagnostic
    details: tuple[str, ...] = ()
    trace: Json | None = None

    def render(self, with_trace: bool = True) -> str:
        lines = [self.diagnostic.render(), *(f"  {line}" for line in self.details)]
        if self.trace and with_trace:
            lines += ["", render_trace(self.trace), ""]
        return "\n".join(lines)


@dataclass
class Report:
    """`output` is what runtime CLI commands printed."""

    packets_sent: int = 0
    checks: int = 0
    failures: list[Failure] = field(default_factory=list)
    warnings: list[Diagnostic] = field(default_factory=list)
    output: list[str] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return not self.failures

    def warn(self, message: str, span: Span) -> None:
        self.warnings.append(Diagnostic("warning", message, span))

    def render(self) -> str:
        lines = [*self.output, *(warning.render() for warning in self.warnings)]
        for position, failure in enumerate(self.failures):
            lines.append(failure.render(with_trace=position < _MOST_FAILURES_EXPLAINED))
        counts = f"{counted(self.packets_sent, 'packet')} in, {counted(self.checks, 'check')}"
        lines.append(
            f"PASS: {counts}" if self.passed else f"FAIL: {len(self.failures)} failed; {counts}"
        )
        return "\n".join(lines)
