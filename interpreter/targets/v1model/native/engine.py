"""The JIT engine for V1Model."""

from __future__ import annotations

import ctypes
import weakref
from collections import Counter
from ctypes import c_uint64

from interpreter.diagnostics import InputError
from interpreter.jit import batch
from interpreter.jit.codegen.context import DROP_CAUSES
from interpreter.jit.machine import optimised
from interpreter.jit.program import NativeProgram
from interpreter.runtime.outcomes import Frame, Outcome, Tally
from interpreter.targets.target import Target
from interpreter.targets.v1model.native.entry import write_module
from interpreter.targets.v1model.native.records import Switch
from interpreter.targets.v1model.target import V1Model


def emit_llvm(target: Target) -> str:
    """The program's LLVM IR, as optimised for this machine."""
    if not isinstance(target, V1Model):
        raise InputError(f"the {target.name} target has no JIT, so there is no LLVM IR to show")
    target.prepare()
    return str(optimised(str(write_module(target).module)))


class JitEngine:
    """An `Engine`. A forwarding loop calls `process_address` with a `Batch` of its own instead."""

    def __init__(self, target: V1Model) -> None:
        self._state = target.state
        self._program = NativeProgram(write_module(target))
        self.process_address = self._program.process_address
        self.instance_address = 0

        code = self._program.code
        self.was_cached = code.was_cached
        self._switch = Switch.from_address(code.address("switch"))
        self._next_due = code.function("next_due", c_uint64)
        # A forwarding thread may outlive the interpreter's exit handlers.
        weakref.finalize(self, code.function("free_packets", None)).atexit = False

        self._input = batch.Frame()
        self._batch = batch.OwnedBatch()
        self._batch.fields.inputs = ctypes.addressof(self._input)
        self._batch.fields.explain = True

    def process(self, port: int, data: bytes) -> Outcome:
        frame = ctypes.create_string_buffer(bytes(data), len(data))
        with self._state.lock:
            self._input.data, self._input.length = ctypes.addressof(frame), len(data)
            self._input.port = port
            return self._run(1)

    def release(self) -> Outcome:
        with self._state.lock:
            return self._run(0)

    def next_release(self) -> int | None:
        due: int = self._next_due()
        return None if due == batch.NEVER else due

    def collect(self, finished: batch.OwnedBatch) -> Outcome:
        """The digests and failures that a batch has gathered. Its log lines are written now."""
        outcome = Outcome()
        self._program.collect(finished, outcome)
        return outcome

    def tally(self) -> Tally:
        """Does not wait for the batch in progress, so the figures add up only at rest."""
        switch = self._switch
        drops = Counter(dict(zip(DROP_CAUSES, switch.drops, strict=True)))
        return Tally(+drops, switch.copies, switch.queued)

    def _run(self, input_count: int) -> Outcome:
        self._batch.fields.input_count = input_count
        self._program.process(self._batch.address)
        outcome = self.collect(self._batch)
        outcome.packets = [Frame(*output) for output in self._batch.outputs()]
        return outcome
