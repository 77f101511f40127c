"""What both engines need of a target: its state, the plugins' externs, hashes and warnings."""

from __future__ import annotations

import logging
import operator
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, Generic, TypeVar

from interpreter import ir
from interpreter.diagnostics import NOWHERE, Diagnostic, Span
from interpreter.runtime.clock import SystemClock
from interpreter.runtime.hashes import HASHES, crc
from interpreter.runtime.invocation import Invocation, extern_name
from interpreter.runtime.options import TargetOptions
from interpreter.runtime.plugins import PLUGIN_EXTERNS, PLUGIN_HASHES
from interpreter.runtime.signals import Abandoned, DropCause, Signal
from interpreter.runtime.undefined import UndefinedValues
from interpreter.runtime.values import Value, default_value, wrap
from interpreter.state import CustomCrc, State

T = TypeVar("T")
N = TypeVar("N")
# Given the target, and the call: an `Invocation` or, for an `Architecture`, a `Call`.
Extern = Callable[[T, Any], Value]

log = logging.getLogger("petrel.program")


class Externs(dict[str, Extern[T]], Generic[T]):
    """Implementations by name: `hash` for a function, and `register.read` for a method."""

    def add(self, *names: str) -> Callable[[Extern[T]], Extern[T]]:
        def register(function: Extern[T]) -> Extern[T]:
            self.update(dict.fromkeys(names, function))
            return function

        return register


class ExternHost(ABC):
    def __init__(self, program: ir.Program, options: TargetOptions | None = None) -> None:
        self.program = program
        self.options = options = options or TargetOptions()
        seed = int.from_bytes(os.urandom(8)) if options.seed is None else options.seed
        self.state = State(program, options.clock or SystemClock(), seed)
        self.undefined = UndefinedValues(options.undefined, seed)
        self.custom_crcs: dict[object, CustomCrc] = {}
        self._warned: set[Span] = set()

    @abstractmethod
    def method_runner(
        self, variables: dict[ir.Variable, Value], length: int
    ) -> Callable[[ir.Routine, list[Value]], Value]:
        """For a plugin that native code calls: runs abstract methods, which use `variables`."""

    @cached_property
    def _nodes(self) -> list[object]:
        return list(ir.walk(self.program))

    def find_all(self, kind: type[N]) -> list[N]:
        """The program's nodes of one kind, in source order."""
        return [node for node in self._nodes if isinstance(node, kind)]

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

    def call_plugin(self, call: Invocation) -> Value:
        name = extern_name(call.expression)
        with _blaming_plugin(name, call.span):
            return fit_result(call.expression.type, PLUGIN_EXTERNS[name](call))

    def warn_once(self, span: Span, message: str) -> None:
        if span not in self._warned:
            self._warned.add(span)
            log.warning("%s", f"{span.brief}: {message}" if span.file else message)


@contextmanager
def _blaming_plugin(name: str, span: Span = NOWHERE) -> Iterator[None]:
    try:
        yield
    except (Signal, Abandoned):
        raise
    except Exception as error:
        reason = f"the plugin's {name} raised {error!r}"
        raise Abandoned(DropCause.EXTERN_FAILED, reason, span) from error


def fit_result(type_: ir.Type, result: Value) -> Value:
    """A number is cut to the extern's type, and None is that type's default."""
    if result is None:
        return default_value(type_)
    return wrap(type_, operator.index(result)) if is_number(type_) else result


def is_number(type_: ir.Type) -> bool:
    plain = ir.representation(type_)
    return isinstance(plain, ir.BitsType) or plain is ir.BOOL
