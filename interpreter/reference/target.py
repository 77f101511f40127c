"""`Target`: the reference engine, around a packet flow that is written in plain Python.

A subclass names its package, lists its externs, and implements `receive`, in which it runs the
program's blocks with `run_block` and ends each copy of the packet in `send` or `drop`.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

from interpreter import ir
from interpreter.diagnostics import NOWHERE, InputError, Span, counted
from interpreter.reference import narration
from interpreter.reference.calls import run_on_values
from interpreter.reference.causes import Causes, Context, Origin, Subject
from interpreter.reference.evaluator import Evaluator
from interpreter.reference.interface import Assignments
from interpreter.reference.packets import PacketOut
from interpreter.reference.trace import Branch, Json, Trace
from interpreter.runtime.display import at
from interpreter.runtime.externs import ExternHost, fit_result, is_number
from interpreter.runtime.invocation import CORE_EXTERNS, Invocation, extern_name
from interpreter.runtime.options import TargetOptions
from interpreter.runtime.outcomes import Frame, Outcome, Tally
from interpreter.runtime.plugins import PLUGIN_EXTERNS
from interpreter.runtime.signals import Abandoned, DropCause, Rejected
from interpreter.runtime.values import Bits, Value
from interpreter.state import Table


class Target(ExternHost):
    """Making one lays out the program's state, and is cheap; `prepare` readies it for packets.

    `outcome`, `trace` and `tag` are those of the packet that is running.
    """

    name: ClassVar[str]
    package: ClassVar[str]
    include_dir: ClassVar[Path | None] = None
    port_bits: ClassVar[int] = 9
    externs: ClassVar[Mapping[str, Callable[[Any, Any], Any]]] = {}
    # Externs that take lists of fields, and leave out those of invalid headers.
    field_list_externs: ClassVar[frozenset[str]] = frozenset()
    # By extern, what is declared of any type but has to be a number: parameters, or "return".
    numbers: ClassVar[Mapping[str, tuple[str, ...]]] = {}

    def __init__(self, program: ir.Program, options: TargetOptions | None = None) -> None:
        super().__init__(program, options)
        assert program.main is not None
        self.main = program.main
        self.state.replication.port_bits = self.port_bits
        self.state.queue_priorities, self.state.replication.is_supported = 0, False
        self.outcome = Outcome()
        self.trace: Branch | None = None
        self.tag = 0
        self.visited: set[object] | None = None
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

    def queue_depth(self, port: int) -> int:
        return 0

    def prepare(self) -> None:
        """Refuse a program that cannot run here."""
        for call in self.own_extern_calls():
            self._check_extern(call)
        state = self.state
        for cells in (*state.counters.values(), *state.meters.values(), *state.registers.values()):
            cells.buffer  # noqa: B018 (allocated now, so that one too large fails the load)

    def own_extern_calls(self) -> list[ir.ExternCall]:
        """Those that neither core.p4, a plugin nor the program itself implements."""
        elsewhere = {*CORE_EXTERNS, *PLUGIN_EXTERNS}
        for instance in self.find_all(ir.ExternInstance):
            elsewhere.update(f"{instance.type.name}.{method}" for method in instance.methods)
        return [call for call in self.find_all(ir.ExternCall) if extern_name(call) not in elsewhere]

    def _check_extern(self, call: ir.ExternCall) -> None:
        name = extern_name(call)
        if name not in self.externs:
            raise InputError(
                f"the {self.name} target has no implementation of the extern '{name}'; "
                "a Python file given with --plugin can add one",
                call.span,
            )
        types = {"return": call.type, **{each.name: each.type for each in call.parameters}}
        for part in self.numbers.get(name, ()):
            if part in types and not is_number(types[part]):
                what = "the result" if part == "return" else f"'{part}'"
                raise InputError(f"{what} of {name} must be a number, not {types[part]}", call.span)

    # What the evaluator asks of an architecture.

    def call_extern(self, call: Invocation) -> Value:
        name = extern_name(call.expression)
        if name in PLUGIN_EXTERNS:
            return self.call_plugin(call)
        return fit_result(call.expression.type, self.externs[name](self, call))

    def method_runner(
        self, variables: dict[ir.Variable, Value], length: int
    ) -> Callable[[ir.Routine, list[Value]], Value]:
        evaluator = Evaluator(self)
        evaluator.store.variables = variables
        return partial(run_on_values, evaluator)

    def ignores_invalid_fields(self, call: ir.ExternCall) -> bool:
        return extern_name(call) in self.field_list_externs

    def choose_member(self, table: Table, selector: Bits, count: int) -> int:
        profile = table.profile
        assert profile is not None and profile.algorithm is not None
        return self.hash(profile.algorithm, selector.to_bytes(), profile.declaration) % count

    def table_applied(self, table: Table, handle: int, keys: Sequence[int]) -> Assignments:
        return ()

    def empty_group_action(self, table: ir.Table) -> ir.Call | None:
        return None

    def block_applied(self, block: ir.Parser | ir.Control) -> None:
        pass

    def header_resized(self, change: int) -> None:
        pass

    # The `Engine` protocol.

    def process(
        self, port: int, data: bytes, trace: Trace | None = None, *, tag: int = 0
    ) -> Outcome:
        with self.state.lock:
            outcome = self.release()
            title = f"{counted(len(data), 'byte')} in on port {port}"
            self.trace = trace.begin(title, data, port=port) if trace else None
            self.tag = tag
            with self.dropping_on_failure():
                self.receive(port, data)
            self.trace = None
            return outcome

    def release(self) -> Outcome:
        with self.state.lock:
            self.outcome = Outcome()
            self.serve_queues()
            self.trace = None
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
            trace.causes.extracted, trace.causes.rejected = set(), None
        rejection = Evaluator(self, trace).run(block, arguments)
        if rejection is not None:
            problem = f"{self.program.errors.member_name(rejection.error)}: {rejection.detail}"
            trace.note("reject", f"the parser rejects it with {problem}", rejection.span)
            trace.causes.parser_end = f"the parser stopped{at(rejection.span)} with {problem}"
            trace.causes.rejected = rejection.span
        for parameter, value in (
            zip(block.parameters, arguments, strict=True) if is_deparser else ()
        ):
            if parameter.direction in ("in", "inout"):  # the first such holds the headers
                narration.deparsed(trace, block, parameter.name, value)
                break
        return rejection

    def warn(self, span: Span, message: str) -> None:
        """In the trace every time, and in the log once."""
        if self.trace:
            self.trace.note("warning", message, span)
        self.warn_once(span, message)

    def send(self, port: int, data: bytes, remark: str = "") -> None:
        self.outcome.packets.append(Frame(port, data))
        self.outcome.tags.append(self.tag)
        if self.trace is None:
            return
        ports = self.state.ports
        frame: Json = {"port": port, "packet": data.hex(), "headers": self.trace.emitted}
        if ports.attached is not None and port not in {*ports.attached, self.options.cpu_port}:
            text = f"dropped because the switch has no port {port}, to which it was sent{remark}"
            self.trace.finish("dropped", text, cause="no_such_port", **frame)
        elif port in ports.down:
            text = f"dropped because the link is down on port {port}, to which it was sent{remark}"
            self.trace.finish("dropped", text, cause="link_down", **frame)
        else:
            text = f"sent on port {port}, {counted(len(data), 'byte')}{remark}"
            if self.trace.left_out:
                text += f", without {', '.join(self.trace.left_out)}: valid, but not emitted"
            self.trace.finish("sent", text, **frame)

    def drop(self, cause: DropCause, reason: str, span: Span = NOWHERE) -> None:
        """`reason` follows the word "dropped" in the trace's verdict."""
        self.outcome.drops.append(cause)
        self._tally.drops[cause] += 1
        if self.trace:
            self.trace.finish("dropped", f"dropped {reason}", span, cause=cause.value)

    def drop_rejected(self, rejection: Rejected) -> None:
        self.drop(DropCause.PROGRAM, self.why_rejected()[0], rejection.span)

    def why_rejected(self) -> tuple[str, Span]:
        causes = self.trace.causes if self.trace else Causes()
        return f"because {causes.parser_end}", causes.rejected or NOWHERE

    def blame(self, call: Invocation) -> Origin:
        """Where `call` stands and what led there, to give to `drop_by` later."""
        context = self.trace.causes.context if self.trace else Context()
        return Origin(call.expression.name, call.span, context)

    def drop_by(self, origin: Origin) -> None:
        self.drop(DropCause.PROGRAM, f"by {origin}", origin.span)

    def origin(self, subject: Subject) -> Origin | None:
        """What last set a variable, or a `(struct type, field)`. Only a trace knows."""
        return self.trace.causes.origins.get(subject) if self.trace else None

    def why_set(
        self, subject: tuple[ir.Type, str] | ir.Variable, if_unset: str
    ) -> tuple[str, Span]:
        """The reason for a drop that a field or a variable asks for: what gave it its value."""
        target = subject if isinstance(subject, ir.Variable) else subject[1]
        if origin := self.origin(subject):
            name = target if isinstance(target, str) else target.name
            return f"because {name} was set by {origin}", origin.span
        return if_unset + (self.trace.causes.why_unset(target) if self.trace else ""), NOWHERE

    def count_copies(self, count: int) -> None:
        self._tally.copies += count

    @contextmanager
    def dropping_on_failure(self) -> Iterator[None]:
        """Within this, a limit or a failed assertion drops the current copy and no other."""
        try:
            yield
        except Abandoned as failure:
            self.abandon(failure)

    def abandon(self, failure: Abandoned) -> None:
        self.warn_once(failure.span, f"a packet was dropped because {failure.reason}")
        self.drop(failure.cause, f"because {failure.reason}{at(failure.span)}", failure.span)
