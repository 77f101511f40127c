"""A compiled program, linked to its state and ready for batches."""

from __future__ import annotations

import ctypes
import time
from ctypes import c_uint8, c_uint32, c_void_p

from interpreter.jit.batch import NEVER, Batch, OwnedBatch
from interpreter.jit.codegen.context import DROP_CAUSES, Context, Status
from interpreter.jit.codegen.unit import Unit
from interpreter.jit.images.mirror import Mirror
from interpreter.jit.libc import Mutex
from interpreter.jit.machine import MachineCode
from interpreter.runtime.clock import SystemClock
from interpreter.runtime.signals import Abandoned, DropCause, Exited, Rejected

# A manual clock cannot be waited for, so a forwarding loop looks again after this long.
_MANUAL_CLOCK_POLL_NS = 1_000_000


class NativeProgram:
    """`unit` exports `void process(Batch *)`, which holds the context's mutex while it runs.

    That mutex becomes the state's gate. Python waits at the gate with the GIL, so a program that
    calls back into Python, or whose clock is Python's, is only ever run under the state's lock:
    nobody is at the gate then. `process_address` sees to that.
    """

    def __init__(self, unit: Unit) -> None:
        self._target, self._state, self._host = unit.target, unit.state, unit.host
        self.code = MachineCode(str(unit.module))
        self._process = self.code.function("process", None, c_void_p)
        self._context = Context.from_address(self.code.address("context"))

        gate = self._state.ledger.gate
        self._mutex = gate if isinstance(gate, Mutex) else Mutex()
        self._callback = ctypes.CFUNCTYPE(c_uint8, c_uint32, c_void_p)(self._call_back)
        self._context.mutex, self._context.turnstile = self._mutex.address, self._mutex.turnstile
        self._context.callback = ctypes.cast(self._callback, c_void_p)
        if isinstance(self._state.clock, SystemClock):
            self._context.clock_origin = self._state.clock.origin
        else:
            self._context.clock_is_manual = True

        with self._state.lock:
            Mirror(
                self._state, self.code, {key: each.name for key, each in unit.links.items()}
            ).attach()
            self._state.ledger.gate = self._mutex

        self._guarded = ctypes.CFUNCTYPE(None, c_void_p)(self.process)
        needs_python = self._host.has_callbacks or self._context.clock_is_manual
        entry = self._guarded if needs_python else self._process
        self.process_address = ctypes.cast(entry, c_void_p).value or 0

    def process(self, batch_address: int) -> None:
        with self._state.lock:
            if not self._context.clock_is_manual:
                self._process(batch_address)
                return
            self._context.manual_time = self._state.clock.now()
            self._process(batch_address)
            batch = Batch.from_address(batch_address)
            if batch.deadline != NEVER:
                batch.deadline = time.monotonic_ns() + _MANUAL_CLOCK_POLL_NS

    def collect(self, batch: OwnedBatch, outcome: object) -> None:
        """Handles and forgets the batch's events."""
        events = batch.fields.events.to_bytes()
        batch.fields.events.used = 0
        self._host.handle_events(events, outcome)

    def _call_back(self, number: int, address: int) -> Status:
        def memory_at(size: int) -> memoryview:
            return memoryview((c_uint8 * size).from_address(address)).cast("B")

        try:
            self._host.handle_callback(number, memory_at)
        except Exited:
            return Status.EXITED
        except Rejected as rejection:
            self._context.error = rejection.error
            return Status.REJECTED
        except Abandoned as failure:
            return self._abandon(failure)
        except Exception as error:  # no exception can cross native code
            return self._abandon(Abandoned(DropCause.EXTERN_FAILED, f"a plugin raised {error!r}"))
        return Status.DONE

    def _abandon(self, failure: Abandoned) -> Status:
        self._target.warn_once(failure.span, f"a packet was dropped because {failure.reason}")
        self._context.cause = DROP_CAUSES.index(failure.cause)
        return Status.ABANDONED
