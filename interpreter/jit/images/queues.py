"""The egress queues' settings: a `QueueSettings` for each port and, within that, each priority."""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from ctypes import c_uint32, c_uint64

from interpreter.jit.images.memory import Block
from interpreter.jit.images.update import Update
from interpreter.state import PortSettings
from interpreter.state.ledger import Change

PORTS = PortSettings.BLOCKABLE_PORTS


class QueueSettings(ctypes.Structure):
    _fields_ = (("per_second", c_uint64), ("in_bits", c_uint32), ("depth", c_uint32))


class QueueSettingsImage:
    def __init__(self, ports: PortSettings, priorities: int, root: int, update: Update) -> None:
        self.sources = (ports,)
        self._priorities = priorities
        self._settings = Block(PORTS * priorities * ctypes.sizeof(QueueSettings))
        update.point(root, self._settings.address)
        self._write(update)

    def follow(self, changes: Sequence[Change], update: Update) -> None:
        if any(change.part != "down" for change in changes):
            self._write(update)

    def _write(self, update: Update) -> None:
        ports = self.sources[0]
        singled_out = {port for port, _ in (*ports.depths, *ports.rates)}
        common = self._encode(-1)
        rows = [self._encode(port) if port in singled_out else common for port in range(PORTS)]
        update.write(self._settings.address, b"".join(rows))

    def _encode(self, port: int) -> bytes:
        ports = self.sources[0]
        return b"".join(
            bytes(QueueSettings(*ports.rate(port, priority), ports.depth(port, priority)))
            for priority in range(self._priorities)
        )
