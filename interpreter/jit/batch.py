"""What a forwarding loop and a native engine exchange.

The loop fills `engine` and `inputs`, calls `process(Batch *)`, which takes and releases the
engine's mutex itself and never needs the GIL unless the program calls Python, and then sends
`outputs`. The output array, the bytes it points to and the events all belong to the `Batch`, so
each thread that processes packets has its own, and they stay good until its next call. The engine
grows them as it needs: no packet is lost to a full arena, but the engine takes no further input
in this call once the arena holds `ARENA_TARGET` bytes.
"""

from __future__ import annotations

import ctypes
from ctypes import c_uint32, c_uint64, c_void_p

from interpreter.runtime.signals import DROP_CAUSES

ARENA_TARGET = 1 << 20
NEVER = (1 << 64) - 1


class Frame(ctypes.Structure):
    """An output goes on with `tail`, a part of an input of the same call. An input has none."""

    _fields_ = (
        ("data", c_void_p),
        ("length", c_uint32),
        ("port", c_uint32),
        ("tail", c_void_p),
        ("tail_length", c_uint32),
        ("was_queued", c_uint32),
        ("tag", c_uint64),  # the caller's own: each output has its input's
    )


class Buffer(ctypes.Structure):
    """Bytes from `malloc`, which native code grows."""

    _fields_ = (("data", c_void_p), ("used", c_uint64), ("capacity", c_uint64))

    def to_bytes(self) -> bytes:
        return ctypes.string_at(self.data, self.used) if self.used else b""


class Batch(ctypes.Structure):
    _fields_ = (
        # The caller sets these.
        ("engine", c_void_p),  # the engine's `instance_address`
        ("now", c_uint64),  # the time, for an engine on a manual clock
        ("share_payloads", c_uint64),  # the shortest payload to give as a `tail`, or 0 for none
        ("inputs", c_void_p),  # Frame[input_count]; the engine only reads their bytes
        ("input_count", c_uint32),
        ("explain", c_uint32),  # whether to record an event for each drop
        # The engine sets these in each call.
        ("consumed", c_uint32),  # inputs taken; at least one, if there was one
        ("output_count", c_uint32),
        ("outputs", c_void_p),  # Frame[output_count], in order of transmission
        ("deadline", c_uint64),  # when to call again, by CLOCK_MONOTONIC or `now`; or NEVER
        # The engine only adds to these.
        ("dropped", c_uint64),
        ("drops", c_uint64 * len(DROP_CAUSES)),
        # Events pile up over calls, until Python collects them.
        ("events", Buffer),
        ("arena", Buffer),
        ("frames", Buffer),
    )


class OwnedBatch:
    """A `Batch` whose buffers are freed with this object."""

    def __init__(self) -> None:
        self.fields = Batch()
        self.address = ctypes.addressof(self.fields)

    def frames(self) -> list[Frame]:
        """The outputs of the last call."""
        count = self.fields.output_count
        return list((Frame * count).from_address(self.fields.outputs)) if count else []

    def outputs(self) -> list[tuple[int, bytes]]:
        """The port and bytes of each."""
        read = ctypes.string_at
        return [
            (each.port, read(each.data, each.length) + read(each.tail, each.tail_length))
            for each in self.frames()
        ]

    def __del__(self) -> None:
        for buffer in (self.fields.events, self.fields.arena, self.fields.frames):
            if buffer.data:  # only native code allocates; Windows has no such C library
                ctypes.PyDLL(None).free(c_void_p(buffer.data))
