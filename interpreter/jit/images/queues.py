"""The egress queues' settings: a row for each port that has its own, and last one for the rest."""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from ctypes import c_uint32, c_uint64

from interpreter.jit.emitter import Emitter, Value
from interpreter.jit.images.memory import Block
from interpreter.jit.images.update import Update
from interpreter.runtime.options import MAX_PRIORITY_QUEUES
from interpreter.state import Change, PortSettings

_ANY_PORT = 1 << 32


class QueueSettings(ctypes.Structure):
    _fields_ = (("per_second", c_uint64), ("in_bits", c_uint32), ("depth", c_uint32))


class PortRow(ctypes.Structure):
    _fields_ = (
        ("is_any_shaped", c_uint64),  # the same in every row
        ("port", c_uint64),
        ("link_rate", c_uint64),
        ("queues", QueueSettings * MAX_PRIORITY_QUEUES),
    )


def emit_is_shaped(emit: Emitter, rows: Value) -> Value:
    """Whether any queue or link has a rate."""
    return emit.is_set(emit.get(rows, PortRow, "is_any_shaped"))


def emit_find_row(emit: Emitter, rows: Value, port: Value) -> Value:
    row = emit.local(rows)
    with emit.loop() as loop:
        number = emit.get(row.get(), PortRow, "port")
        is_found = emit.or_(emit.compare(number, "==", port), emit.compare(number, "==", _ANY_PORT))
        emit.jump_if(is_found, loop.done)
        row.set(emit.at(row.get(), ctypes.sizeof(PortRow)))
    return row.get()


class QueueSettingsImage:
    def __init__(self, ports: PortSettings, root: int, update: Update) -> None:
        self.sources = (ports,)
        self._root, self._rows = root, Block(0)
        self._write(update)

    def follow(self, changes: Sequence[Change], update: Update) -> None:
        if any(change.part != "down" for change in changes):
            self._write(update)

    def _write(self, update: Update) -> None:
        ports, rows = self.sources[0], []
        is_shaped = bool(ports.link_rates) or any(rate.per_second for rate in ports.rates.values())
        named = {port for port, _ in (*ports.depths, *ports.rates) if port is not None}
        for port in (*sorted({*named, *ports.link_rates}), _ANY_PORT):
            row = PortRow(is_shaped, port, ports.link_rates.get(port, 0))
            for priority in range(MAX_PRIORITY_QUEUES):
                rate, depth = ports.rate(port, priority), ports.depth(port, priority)
                row.queues[priority] = QueueSettings(*rate, depth)
            rows.append(bytes(row))
        update.retire(self._rows)
        self._rows = Block(b"".join(rows))
        update.point(self._root, self._rows.address)
