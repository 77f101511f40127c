"""The switch as a Python object, with no ports and no daemon. `petrel` exports it."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, SupportsBytes

from interpreter.diagnostics import InputError
from interpreter.load import load_text
from interpreter.pipeline import EngineName, Pipeline
from interpreter.plugins import load_plugins
from interpreter.reference.trace import Trace
from interpreter.runtime.clock import ManualClock
from interpreter.runtime.options import TargetOptions
from interpreter.runtime.outcomes import Frame, Outcome
from interpreter.runtime.undefined import UndefinedMode
from interpreter.state import Count, find_named
from interpreter.syntax import SourceOptions
from interpreter.textfile import normalise_text, read_text
from switch.control.cli.interpreter import run_command
from switch.control.entries import apply_entries, load_entries
from switch.tools.explain import render_trace

Path = str | os.PathLike[str]


@dataclass(frozen=True)
class Result:
    """What a packet, or the passing of time, gave.

    `digests` pairs a digest's name with its fields. `drops` has a cause for each dropped copy.
    """

    packets: list[Frame]
    digests: list[tuple[str, dict[str, int]]]
    drops: list[str]
    trace: dict[str, Any] | None = None

    def explain(self) -> str:
        """The trace as text."""
        if self.trace is None:
            raise ValueError("there is no trace: call process(..., trace=True)")
        return render_trace(self.trace)


class Switch:
    """Made by `load` or `load_source`. Its clock stands still until `advance` is called."""

    def __init__(self, pipeline: Pipeline, clock: ManualClock) -> None:
        self._pipeline, self._state, self._clock = pipeline, pipeline.state, clock

    @property
    def pipeline(self) -> Pipeline:
        """The program on its engine, for Petrel's own use."""
        return self._pipeline

    @property
    def engine(self) -> EngineName:
        """The one that runs: "reference" where the JIT was asked for and is not available."""
        return self._pipeline.engine_name

    @property
    def warnings(self) -> list[str]:
        """What the compiler had to say."""
        return [warning.render() for warning in self._pipeline.loaded.warnings]

    def add_entry(
        self,
        table: str,
        keys: Sequence[int | str],
        action: str,
        arguments: Sequence[int | str] = (),
        priority: int | None = None,
    ) -> None:
        """Values and priorities are the runtime CLI's: `"10.0.0.0/8"`, and the smallest wins."""
        last = () if priority is None else (priority,)
        self.command(_line("table_add", table, action, *keys, "=>", *arguments, *last))

    def set_default(self, table: str, action: str, arguments: Sequence[int | str] = ()) -> None:
        self.command(_line("table_set_default", table, action, *arguments))

    def command(self, line: str) -> str:
        """Run a line of the runtime CLI, and return what it prints."""
        return run_command(self._state, line)

    def write_entries(self, text: str) -> None:
        """Runtime JSON or runtime CLI commands: all of them or, on an error, none."""
        apply_entries(self._state, normalise_text(text), "<entries>")

    def load_entries(self, path: Path) -> None:
        load_entries(self._state, path)

    def counter(self, name: str, index: int) -> Count:
        """Its `packets` and `bytes`."""
        return find_named(self._state.counters, name, "counter").read(index)

    def register(self, name: str, index: int) -> int:
        return find_named(self._state.registers, name, "register").read(index)

    def process(self, port: int, packet: bytes | SupportsBytes, *, trace: bool = False) -> Result:
        """Take one packet, which may be scapy's, as far as it can go now."""
        self._pipeline.require_port(port)
        record = Trace() if trace else None
        return _result(self._pipeline.process(port, bytes(packet), record), record)

    def advance(self, seconds: float) -> Result:
        """Let time pass: meters refill, and packets leave rate-limited queues."""
        if seconds < 0:
            raise ValueError("time cannot go back")
        return _result(self._pipeline.advance(self._clock, round(seconds * 1e9)))


def load(path: Path, **options: Any) -> Switch:
    """Load P4 source, a device config or bmv2 JSON from a file. Options are `load_source`'s."""
    return load_source(read_text(path), name=os.fspath(path), **options)


def load_source(
    text: str,
    *,
    name: str = "program.p4",
    engine: EngineName = "reference",
    include_dirs: Iterable[Path] = (),
    defines: Mapping[str, object] | None = None,
    extensions: Iterable[str] = (),
    undefined: UndefinedMode = "stale",
    seed: int | None = None,
    drop_port: int = 511,
    priority_queues: int = 1,
) -> Switch:
    """Raises `CompileError`, or another `InputError`, for a program that cannot run."""
    load_plugins()
    source_options = SourceOptions(
        include_dirs=tuple(os.fspath(folder) for folder in include_dirs),
        defines=tuple(f"{macro}={value}" for macro, value in (defines or {}).items()),
        extensions=frozenset(extensions),
    )
    loaded = load_text(normalise_text(text), name, source_options)
    clock = ManualClock()
    options = TargetOptions(undefined, seed, clock, drop_port, priority_queues)
    return Switch(Pipeline(loaded, engine, options), clock)


def _line(*words: int | str) -> str:
    for word in words:
        if len(str(word).split()) != 1:
            raise InputError(f"{word!r} is not a single name or value")
    return " ".join(map(str, words))


def _result(outcome: Outcome, trace: Trace | None = None) -> Result:
    digests = [
        (
            digest.name,
            {field.name: value for field, value in zip(digest.fields, values, strict=True)},
        )
        for digest, values in outcome.digests
    ]
    drops = [cause.value for cause in outcome.drops]
    return Result(outcome.packets, digests, drops, trace.to_json() if trace else None)
