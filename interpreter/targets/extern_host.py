"""The half of a target that the evaluator calls: its state, externs, hashes and warnings."""

from __future__ import annotations

import logging
import operator
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, ClassVar, Generic, TypeVar

from interpreter import ir
from interpreter.diagnostics import NOWHERE, Diagnostic, InputError, Span
from interpreter.reference.externs import CORE_EXTERNS, extern_name
from interpreter.reference.interface import Invocation
from interpreter.reference.trace import Branch
from interpreter.runtime.clock import SystemClock
from interpreter.runtime.options import TargetOptions
from interpreter.runtime.outcomes import Outcome
from interpreter.runtime.signals import Abandoned, DropCause, Signal
from interpreter.runtime.undefined import UndefinedValues
from interpreter.runtime.values import Bits, Value, default_value, wrap
from interpreter.state import CustomCrc, State, Table
from interpreter.targets.hashes import HASHES, crc
from interpreter.targets.registry import PLUGIN_EXTERNS, PLUGIN_HASHES

T = TypeVar("T")
Extern = Callable[[T, Invocation], Value]

log = logging.getLogger("petrel.program")


class Externs(dict[str, Extern[T]], Generic[T]):
    """Implementations by name: `hash` for a function, and `register.read` for a method."""

    def add(self, *names: str) -> Callable[[Extern[T]], Extern[T]]:
        def register(function: Extern[T]) -> Extern[T]:
            self.update(dict.fromkeys(names, function))
            return function

        return register


class ExternHost:
    """`outcome` and `trace` are those of the packet that is running."""

    name: ClassVar[str]
    externs: ClassVar[Externs[Any]] = Externs()
    # Externs that take lists of fields, and leave out those of invalid headers.
    field_list_externs: ClassVar[frozenset[str]] = frozenset()
    # By extern, what is declared of any type but has to be a number: parameters, or "return".
    numbers: ClassVar[Mapping[str, tuple[str, ...]]] = {}

    def __init__(self, program: ir.Program, options: TargetOptions | None = None) -> None:
        self.program = program
        self.options = options = options or TargetOptions()
        seed = int.from_bytes(os.urandom(8)) if options.seed is None else options.seed
        self.state = State(program, options.clock or SystemClock(), seed)
        self.undefined = UndefinedValues(options.undefined, seed)
        self.custom_crcs: dict[object, CustomCrc] = {}
        self.outcome = Outcome()
        self.trace: Branch | None = None
        self._warned: set[Span] = set()

    def check_extern_calls(self) -> None:
        nodes = list(ir.walk(self.program))
        elsewhere = {*CORE_EXTERNS, *PLUGIN_EXTERNS}
        for node in nodes:
            if isinstance(node, ir.ExternInstance):
                elsewhere.update(f"{node.type.name}.{method}" for method in node.methods)
        for node in nodes:
            if isinstance(node, ir.ExternCall) and extern_name(node) not in elsewhere:
                self._check_own_extern(node)

    def _check_own_extern(self, call: ir.ExternCall) -> None:
        name = extern_name(call)
        if name not in self.externs:
            raise InputError(
                f"the {self.name} target has no implementation of the extern '{name}'; "
                "a Python file given with --plugin can add one",
                call.span,
            )
        types = {"return": call.type, **{each.name: each.type for each in call.parameters}}
        for part in self.numbers.get(name, ()):
            if part in types and not _is_number(types[part]):
                what = "the result" if part == "return" else f"'{part}'"
                raise InputError(f"{what} of {name} must be a number, not {types[part]}", call.span)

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

    def empty_group_action(self, table: ir.Table) -> ir.Call | None:
        return None

    def block_applied(self, block: ir.Parser | ir.Control) -> None:
        pass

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
    return wrap(type_, operator.index(result)) if _is_number(type_) else result


def _is_number(type_: ir.Type) -> bool:
    plain = ir.representation(type_)
    return isinstance(plain, ir.BitsType) or plain is ir.BOOL
