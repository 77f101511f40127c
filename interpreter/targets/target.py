"""The `Target` interface: an architecture's externs and packet flow, on the reference engine.

A subclass names its package, lists its externs, and implements `receive`, in which it runs the
program's blocks with `run_block` and ends each copy of the packet in `send` or `drop`.
"""

from __future__ import annotations

import logging
import operator
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar, get_args

from interpreter import ir
from interpreter.diagnostics import NOWHERE, Diagnostic, InputError, Span, counted
from interpreter.reference.evaluator import Evaluator
from interpreter.reference.externs import CORE_EXTERNS, extern_name
from interpreter.reference.interface import Invocation
from interpreter.reference.signals import Abandoned, DropCause, Rejected, Signal
from interpreter.reference.trace import Branch, Trace
from interpreter.reference.undefined import UndefinedMode, UndefinedValues
from interpreter.reference.values import Bits, Value, default_value, wrap
from interpreter.state import Clock, CustomCrc, State, SystemClock, Table
from interpreter.targets.engine import Engine, Frame, Outcome, Tally
from interpreter.targets.hashes import HASHES, crc
from interpreter.targets.registry import PLUGIN_EXTERNS, PLUGIN_HASHES

T = TypeVar("T")
Extern = Callable[[T, Invocation], Value]

log = logging.getLogger("petrel.program")


@dataclass(frozen=True)
class TargetOptions:
    """Without a `seed`, random numbers differ from run to run; without a `clock`, time is real."""

    undefined: UndefinedMode = "stale"
    seed: int | None = None
    clock: Clock | None = None
    drop_port: int = 511
    priority_queues: int = 1
    cpu_port: int | None = None

    def __post_init__(self) -> None:
        if self.undefined not in (modes := get_args(UndefinedMode)):
            raise InputError(f"undefined is one of {', '.join(modes)}, not '{self.undefined}'")
        if not 0 <= self.drop_port < 512:
            raise InputError(f"the drop port is from 0 to 511, not {self.drop_port}")
        if not 0 < self.priority_queues <= 8:
            raise InputError(f"a port has from 1 to 8 priority queues, not {self.priority_queues}")


class Externs(dict[str, Extern[T]], Generic[T]):
    """Implementations by name: `hash` for a function, and `register.read` for a method."""

    def add(self, *names: str) -> Callable[[Extern[T]], Extern[T]]:
        def register(function: Extern[T]) -> Extern[T]:
            self.update(dict.fromkeys(names, function))
            return function

        return register


class Target(ABC):
    """Making one lays out the program's state, and is cheap; `prepare` readies it for packets."""

    name: ClassVar[str]
    package: ClassVar[str]
    include_dir: ClassVar[Path | None] = None
    externs: ClassVar[Externs[Any]] = Externs()
    # Externs that take lists of fields, and leave out those of invalid headers.
    field_list_externs: ClassVar[frozenset[str]] = frozenset()
    port_bits: ClassVar[int] = 9

    def __init__(self, program: ir.Program, options: TargetOptions | None = None) -> None:
        assert program.main is not None
        self.program, self.main = program, program.main
        self.options = options = options or TargetOptions()
        seed = int.from_bytes(os.urandom(8)) if options.seed is None else options.seed
        self.state = State(program, options.clock or SystemClock(), seed)
        self.state.replication.port_bits = self.port_bits
        self.undefined = UndefinedValues(options.undefined, seed)
        self.custom_crcs: dict[object, CustomCrc] = {}
        self.outcome = Outcome()
        self.trace: Branch | None = None
        self._tally = Tally()
        self._warned: set[Span] = set()

    @abstractmethod
    def receive(self, port: int, data: bytes) -> None:
        """Take one frame through the architecture."""

    def serve_queues(self) -> None:  # noqa: B027 (most architectures have none)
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
        implemented = {*CORE_EXTERNS, *self.externs, *PLUGIN_EXTERNS}
        for instance in ir.find_all(self.program, ir.ExternInstance):
            implemented.update(f"{instance.type.name}.{method}" for method in instance.methods)
        for call in ir.find_all(self.program, ir.ExternCall):
            if (name := extern_name(call)) not in implemented:
                raise InputError(
                    f"the {self.name} target has no implementation of the extern '{name}'; "
                    "a Python file given with --plugin can add one",
                    call.span,
                )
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
        trace = self.trace
        if trace is None:
            return Evaluator(self).run(block, arguments)
        kind = type(block).__name__.lower()
        trace.note("block", f"{kind} {block.name}", block.span, name=block.name)
        with trace.within():
            rejection = Evaluator(self, trace).run(block, arguments)
            if rejection is not None:
                trace.note("reject", self.describe_rejection(rejection), rejection.span)
        return rejection

    def describe_rejection(self, rejection: Rejected) -> str:
        error = self.program.errors.member_name(rejection.error)
        return f"the parser rejects it with {error}: {rejection.detail}"

    def send(self, port: int, data: bytes, remark: str = "") -> None:
        self.outcome.packets.append(Frame(port, data))
        if self.trace:
            text = f"sent on port {port}, {counted(len(data), 'byte')}{remark}"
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
        reason = f"at {rejection.span.brief}, where {self.describe_rejection(rejection)}"
        self.drop(DropCause.PROGRAM, reason, rejection.span)

    def drop_as_asked(self, owner: ir.Type | None, field: str, otherwise: str) -> None:
        """The program asked for the drop through `field`: the verdict says where."""
        origin = self.trace.origin(owner, field) if self.trace else None
        if origin:
            self.drop(DropCause.PROGRAM, f"because {field} was set by {origin}", origin.span)
        else:
            self.drop(DropCause.PROGRAM, otherwise)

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
            place = f" at {failure.span.brief}" if failure.span.line else ""
            self.drop(failure.cause, f"because {failure.reason}{place}", failure.span)

    def report_failure(self, message: str, span: Span) -> Diagnostic:
        """Log a failed assertion, once for each."""
        failure = Diagnostic("error", f"{message}; the packet is dropped", span)
        if span not in self._warned:
            self._warned.add(span)
            log.error("%s", failure.render())
        return failure

    def hash(self, algorithm: str, data: bytes, site: object = None) -> int:
        """`site` is the call or instance, whose CRC the control plane may have changed."""
        if algorithm in PLUGIN_HASHES:
            with _blaming_plugin(f"hash {algorithm}"):
                return operator.index(PLUGIN_HASHES[algorithm](data)) % 2**64
        if custom := self.custom_crcs.get(site):
            return crc(custom.parameters, data)
        if algorithm == "random":
            return self.state.random.draw(32)
        return HASHES[algorithm](data)

    # The `Architecture` protocol, which the evaluator calls.

    def call_extern(self, call: Invocation) -> Value:
        name, type_ = extern_name(call.expression), call.expression.type
        if name not in PLUGIN_EXTERNS:
            return _fitted(type_, self.externs[name](self, call))
        with _blaming_plugin(name, call.span):
            return _fitted(type_, PLUGIN_EXTERNS[name](call))

    def ignores_invalid_fields(self, call: ir.ExternCall) -> bool:
        return extern_name(call) in self.field_list_externs

    def choose_member(self, table: Table, selector: Bits, count: int) -> int:
        profile = table.profile
        assert profile is not None and profile.algorithm is not None
        return self.hash(profile.algorithm, selector.to_bytes(), profile.declaration) % count

    def table_applied(self, table: Table, handle: int) -> Sequence[tuple[ir.Expression, Value]]:
        return ()

    def warn_once(self, span: Span, message: str) -> None:
        if span not in self._warned:
            self._warned.add(span)
            log.warning("%s", f"{span.brief}: {message}" if span.file else message)

    def warn(self, span: Span, message: str) -> None:
        """In the trace every time, and in the log once."""
        if self.trace:
            self.trace.note("warning", message, span)
        self.warn_once(span, message)


@contextmanager
def _blaming_plugin(name: str, span: Span = NOWHERE) -> Iterator[None]:
    try:
        yield
    except (Signal, Abandoned):
        raise
    except Exception as error:
        reason = f"the plugin's {name} raised {error!r}"
        raise Abandoned(DropCause.EXTERN_FAILED, reason, span) from error


def _fitted(type_: ir.Type, result: Value) -> Value:
    """A number is cut to the extern's type, and None is that type's default."""
    if result is None:
        return default_value(type_)
    is_number = isinstance(ir.representation(type_), ir.BitsType) or type_ is ir.BOOL
    return wrap(type_, operator.index(result)) if is_number else result
