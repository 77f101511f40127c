"""The `Target` interface: an architecture's packet flow, on the reference engine.

A subclass names its package, lists its externs, and implements `receive`, in which it runs the
program's blocks with `run_block` and ends each copy of the packet in `send` or `drop`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import ClassVar

from interpreter import ir
from interpreter.diagnostics import NOWHERE, InputError, Span, counted
from interpreter.reference import narration
from interpreter.reference.causes import Context, Origin, Subject
from interpreter.reference.evaluator import Evaluator
from interpreter.reference.interface import Invocation
from interpreter.reference.packets import PacketOut
from interpreter.reference.trace import Branch, Trace
from interpreter.runtime.display import at
from interpreter.runtime.options import TargetOptions
from interpreter.runtime.outcomes import Engine, Frame, Outcome, Tally
from interpreter.runtime.signals import Abandoned, DropCause, Rejected
from interpreter.runtime.values import Value
from interpreter.targets.extern_host import ExternHost


class Target(ExternHost, ABC):
    """Making one lays out the program's state, and is cheap; `prepare` readies it for packets."""

    package: ClassVar[str]
    include_dir: ClassVar[Path | None] = None
    port_bits: ClassVar[int] = 9

    def __init__(self, program: ir.Program, options: TargetOptions | None = None) -> None:
        super().__init__(program, options)
        assert program.main is not None
        self.main = program.main
        self.state.replication.port_bits = self.port_bits
        self._tally = Tally()

    @abstractmethod
    def receive(self, port: int, data: bytes) -> None:
        """Take one frame through the architecture."""

    def serve_queues(self) -> None:
        """Let queued packets whose time has come go on."""

    def next_release(self) -> int | None:
        return None

    def queued(self) -> int:
        return 0

    def native_engine(self) -> Engine | None:
        """The JIT engine, where the architecture has one. Raises ImportError without llvmlite."""
        return None

    def prepare(self) -> None:
        """Refuse a program that cannot run here."""
        self.check_extern_calls()
        state = self.state
        for cells in (*state.counters.values(), *state.meters.values(), *state.registers.values()):
            cells.buffer  # noqa: B018 (allocated now, so that one too large fails the load)

    # The `Engine` protocol.

    def process(self, port: int, data: bytes, trace: Trace | None = None) -> Outcome:
        with self.state.lock:
            outcome = self.release()
            title = f"{counted(len(data), 'byte')} in on port {port}"
            self.trace = trace.begin(title, data, port=port) if trace else None
            with self.dropping_on_failure():
                self.receive(port, data)
            return outcome

    def release(self) -> Outcome:
        with self.state.lock:
            self.outcome = Outcome()
            self.serve_queues()
            return self.outcome

    def tally(self) -> Tally:
        with self.state.lock:
            return replace(self._tally, drops=self._tally.drops.copy(), queued=self.queued())

    # What `receive` and externs build on.

    def blocks(
        self, *counts: int | None, package: ir.CompileTimeValue | None = None
    ) -> list[ir.Routine]:
        """The parsers and controls of `main`, or of a package within it.

        They must have these numbers of parameters (None: any), since a program may declare a
        package of its own under a name that a target knows.
        """
        package = package or self.main
        given = list(package.arguments.values()) if isinstance(package, ir.PackageInstance) else []
        found: list[ir.Routine] = [block for block in given if isinstance(block, ir.Routine)]
        if len(found) != len(counts) or any(
            count not in (None, len(block.parameters))
            for block, count in zip(found, counts, strict=True)
        ):
            raise self._foreign_package()
        return found

    def require_fields(self, type_: ir.Type, *names: str) -> None:
        if not isinstance(type_, ir.RecordType) or not type_.field_types.keys() >= set(names):
            raise self._foreign_package()

    def _foreign_package(self) -> InputError:
        return InputError(
            f"this '{self.package}' is not the package that the {self.name} target declares; "
            "a Python file given with --plugin can add a target for it",
            self.main.span,
        )

    def run_block(self, block: ir.Routine, arguments: list[Value]) -> Rejected | None:
        """Results replace the items of `arguments`. An `out` parameter's may start as None."""
        if self.trace is None:
            return Evaluator(self).run(block, arguments)
        kind = type(block).__name__.lower()
        self.trace.note("block", f"{kind} {block.name}", block.span, name=block.name)
        with self.trace.within():
            return self._run_traced(self.trace, block, arguments)

    def _run_traced(
        self, trace: Branch, block: ir.Routine, arguments: list[Value]
    ) -> Rejected | None:
        is_deparser = any(isinstance(argument, PacketOut) for argument in arguments)
        if is_deparser:
            trace.emitted = []
        if isinstance(block, ir.Parser):
            trace.causes.extracted, trace.causes.rejected = set(), False
        rejection = Evaluator(self, trace).run(block, arguments)
        if rejection is not None:
            problem = f"{self.program.errors.member_name(rejection.error)}: {rejection.detail}"
            trace.note("reject", f"the parser rejects it with {problem}", rejection.span)
            trace.causes.parser_end = f"the parser stopped{at(rejection.span)} with {problem}"
            trace.causes.rejected = True
        for parameter, value in (
            zip(block.parameters, arguments, strict=True) if is_deparser else ()
        ):
            if parameter.direction in ("in", "inout"):  # the first such holds the headers
                narration.deparsed(trace, block, parameter.name, value)
                break
        return rejection

    def send(self, port: int, data: bytes, remark: str = "") -> None:
        self.outcome.packets.append(Frame(port, data))
        if self.trace:
            text = f"sent on port {port}, {counted(len(data), 'byte')}{remark}"
            if self.trace.left_out:
                text += f", without {', '.join(self.trace.left_out)}: valid, but not emitted"
            self.trace.finish(
                "sent", text, port=port, packet=data.hex(), headers=self.trace.emitted
            )

    def drop(self, cause: DropCause, reason: str, span: Span = NOWHERE) -> None:
        """`reason` follows the word "dropped" in the trace's verdict."""
        self.outcome.drops.append(cause)
        self._tally.drops[cause] += 1
        if self.trace:
            self.trace.finish("dropped", f"dropped {reason}", span, cause=cause.value)

    def drop_rejected(self, rejection: Rejected) -> None:
        reason = self.trace.causes.parser_end if self.trace else ""
        self.drop(DropCause.PROGRAM, f"because {reason}", rejection.span)

    def blame(self, call: Invocation) -> Origin:
        """Where `call` stands and what led there, to give to `drop_by` later."""
        context = self.trace.causes.context if self.trace else Context()
        return Origin(call.expression.name, call.span, context)

    def drop_by(self, origin: Origin) -> None:
        self.drop(DropCause.PROGRAM, f"by {origin}", origin.span)

    def origin(self, subject: Subject) -> Origin | None:
        """What last set a variable, or a `(struct type, field)`. Only a trace knows."""
        return self.trace.causes.origins.get(subject) if self.trace else None

    def drop_as_asked(self, subject: tuple[ir.Type, str] | ir.Variable, if_unset: str) -> None:
        """A field or a variable drops the packet: the verdict says what gave it its value."""
        target = subject if isinstance(subject, ir.Variable) else subject[1]
        if origin := self.origin(subject):
            name = target if isinstance(target, str) else target.name
            self.drop(DropCause.PROGRAM, f"because {name} was set by {origin}", origin.span)
        else:
            reasons = self.trace.causes.why_unset(target) if self.trace else ""
            self.drop(DropCause.PROGRAM, if_unset + reasons)

    @contextmanager
    def untraced(self) -> Iterator[None]:
        trace, self.trace = self.trace, None
        try:
            yield
        finally:
            self.trace = trace

    def count_copies(self, count: int) -> None:
        self._tally.copies += count

    @contextmanager
    def dropping_on_failure(self) -> Iterator[None]:
        """Within this, a limit or a failed assertion drops the current copy and no other."""
        try:
            yield
        except Abandoned as failure:
            if failure.cause is not DropCause.ASSERTION:
                self.warn_once(failure.span, f"a packet was dropped because {failure.reason}")
            self.drop(failure.cause, f"because {failure.reason}{at(failure.span)}", failure.span)
