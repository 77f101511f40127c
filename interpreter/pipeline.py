"""A loaded program with its state, on an engine: what the daemon, the tests and the API drive."""

from __future__ import annotations

import logging
from typing import Literal, get_args

from interpreter.collector import without_garbage_collection
from interpreter.diagnostics import InputError
from interpreter.load import LoadedProgram
from interpreter.reference.target import Target
from interpreter.reference.trace import Trace
from interpreter.runtime.clock import ManualClock
from interpreter.runtime.options import TargetOptions
from interpreter.runtime.outcomes import Engine, Outcome, Tally
from interpreter.targets.architecture import Architecture
from interpreter.targets.registry import target_class

EngineName = Literal["jit", "reference"]

log = logging.getLogger("petrel.pipeline")


class Pipeline:
    """`native` is the JIT engine, once it has been chosen; it stays, to drain its queues."""

    def __init__(
        self,
        loaded: LoadedProgram,
        engine: EngineName = "reference",
        options: TargetOptions | None = None,
    ) -> None:
        self.loaded = loaded
        self.program = loaded.program
        with without_garbage_collection():
            self.target = target_class(self.program, loaded.name)(self.program, options)
            self.target.prepare()
        self.state = self.target.state
        self.native: Engine | None = None
        self.engine: Engine = self.target
        self.use_engine(engine)

    @property
    def engine_name(self) -> EngineName:
        return "reference" if self.engine is self.target else "jit"

    def use_engine(self, name: EngineName) -> None:
        """Both engines share the state, so this may be called while traffic flows."""
        if name not in get_args(EngineName):
            raise InputError(f"the engine is 'jit' or 'reference', not '{name}'")
        if name == "jit" and self.native is None:
            self.native = self._compile()
        self.engine = self.native if name == "jit" and self.native else self.target

    def process(self, port: int, data: bytes, trace: Trace | None = None, tag: int = 0) -> Outcome:
        """Take one frame as far as it can go now. A traced one takes the reference engine.

        Whatever comes of it has `tag` in its outcome's `tags`.
        """
        if trace is not None:
            return self.target.process(port, data, trace, tag=tag)
        return self.engine.process(port, data, tag=tag)

    def release(self) -> Outcome:
        """Let queued packets whose time has come go on."""
        outcome = Outcome()
        for engine in self._engines():
            outcome.extend(engine.release())
        return outcome

    def next_release(self) -> int | None:
        """When `release` next has work, in nanoseconds by the state's clock."""
        times = [engine.next_release() for engine in self._engines()]
        return min((time for time in times if time is not None), default=None)

    def advance(self, clock: ManualClock, nanoseconds: int | None = None) -> Outcome:
        """Move the state's `clock` on, by default until the queues are empty, serving them."""
        outcome, end = Outcome(), None if nanoseconds is None else clock.time + nanoseconds
        while (due := self.next_release()) is not None and (end is None or due <= end):
            clock.time = max(clock.time, due)
            outcome.extend(self.release())
        clock.time = end or clock.time
        outcome.extend(self.release())  # for timers
        return outcome

    def queue_depth(self, port: int) -> int:
        return sum(engine.queue_depth(port) for engine in self._engines())

    def require_port(self, port: int) -> None:
        if not 0 <= port < (limit := 1 << self.target.port_bits):
            raise InputError(f"there is no port {port}: {self.target.name} has 0 to {limit - 1}")

    def tally(self) -> Tally:
        return sum((engine.tally() for engine in self._engines()), Tally())

    def _engines(self) -> list[Engine]:
        return [self.target] if self.native is None else [self.target, self.native]

    def _compile(self) -> Engine | None:
        mode = self.target.options.undefined
        if mode != "stale":
            log.info("--undefined %s runs on the reference engine", mode)
            return None
        if not isinstance(self.target, Architecture):
            log.info("the %s target has no JIT, so the reference engine runs", self.target.name)
            return None
        try:
            from interpreter.jit.engine import JitEngine  # loads LLVM
        except ImportError as error:
            log.warning("the JIT is unavailable (%s), so the slow reference engine runs", error)
            return None
        return JitEngine(self.target, self.target.flow)


def emit_llvm(target: Target) -> str:
    """The program's LLVM IR, as optimised for this machine. Raises ImportError without LLVM."""
    from interpreter.jit import engine

    if not isinstance(target, Architecture):
        raise InputError(f"the {target.name} target has no JIT, so there is no LLVM IR to show")
    target.prepare()
    return engine.emit_llvm(target, target.flow)
