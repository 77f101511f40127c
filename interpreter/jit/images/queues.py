"""The egress queues' settings: a `_Head`, an index of offsets by port number, and then rows.

Low ports with equal settings share a row, so a large network's settings stay in the cache. The
index's last item serves all higher ports: it leads to their rows, which end with one for any port.
"""

from __future__ import annotations

import ctypes
from array import array
from collections.abc import Sequence
from ctypes import c_uint32, c_uint64

from interpreter.jit.emitter import I32, I64, Emitter, Value
from interpreter.jit.images.memory import Block
from interpreter.jit.images.update import Update
from interpreter.runtime.options import MAX_PRIORITY_QUEUES
from interpreter.state import Change, PortSettings

_ANY_PORT = 1 << 32
_INDEXED_PORTS = 1024


class _Head(ctypes.Structure):
    _fields_ = (("is_any_shaped", c_uint32), ("last_index", c_uint32))


class QueueSettings(ctypes.Structure):
    _fields_ = (("per_second", c_uint64), ("in_bits", c_uint32), ("depth", c_uint32))


class PortRow(ctypes.Structure):
    _fields_ = (
        ("port", c_uint64),
        ("link_rate", c_uint64),
        ("queues", QueueSettings * MAX_PRIORITY_QUEUES),
    )


def emit_is_shaped(emit: Emitter, rows: Value) -> Value:
    """Whether any queue or link has a rate."""
    return emit.is_set(emit.get(rows, _Head, "is_any_shaped"))


def emit_find_row(emit: Emitter, rows: Value, port: Value) -> Value:
    index = emit.intrinsic("umin", port, emit.resize(emit.get(rows, _Head, "last_index"), I64))
    offset = emit.read(I32, emit.at(emit.at(rows, ctypes.sizeof(_Head)), index, 4))
    row = emit.local(emit.at(rows, emit.resize(offset, I64)))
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
        ports = self.sources[0]
        is_shaped = bool(ports.link_rates) or any(rate.per_second for rate in ports.rates.values())
        named = {port for port, _ in (*ports.depths, *ports.rates) if port is not None}
        named.update(ports.link_rates)
        count = max((port + 1 for port in named if port < _INDEXED_PORTS), default=0)
        count |= 1  # with the last item, an even number: rows are then aligned
        other = self._row(_ANY_PORT, _ANY_PORT)
        low = [self._row(port, _ANY_PORT) if port in named else other for port in range(count)]
        high = [self._row(port, port) for port in sorted(named) if port >= count]

        start, size = ctypes.sizeof(_Head) + 4 * (count + 1), ctypes.sizeof(PortRow)
        offsets = {row: start + size * number for number, row in enumerate(dict.fromkeys(low))}
        index = array("I", [*(offsets[row] for row in low), start + size * len(offsets)])
        update.retire(self._rows)
        head = _Head(is_shaped, count)
        self._rows = Block(b"".join([bytes(head), bytes(index), *offsets, *high, other]))
        update.point(self._root, self._rows.address)

    def _row(self, port: int, matches: int) -> bytes:
        ports = self.sources[0]
        row = PortRow(matches, ports.link_rates.get(port, 0))
        for priority in range(MAX_PRIORITY_QUEUES):
            rate, depth = ports.rate(port, priority), ports.depth(port, priority)
            row.queues[priority] = QueueSettings(*rate, depth)
        return bytes(row)
