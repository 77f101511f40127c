"""CRCs whose parameters the control plane chooses."""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from ctypes import c_uint8, c_uint32

from interpreter.jit.images.memory import Block
from interpreter.jit.images.update import Update
from interpreter.state import CustomCrc
from interpreter.state.ledger import Change
from interpreter.targets.hashes import crc_table, reflect


class CrcTables(ctypes.Structure):
    """The remainder is kept in the top bits of a word, so that one routine serves each width."""

    _fields_ = (
        ("spare_bits", c_uint32),
        ("initial", c_uint32),
        ("final_xor", c_uint32),
        ("reflect_remainder", c_uint32),
        ("bit_order", c_uint8 * 256),
        ("table", c_uint32 * 256),
    )


class CrcImage:
    def __init__(self, crc: CustomCrc, root: int, update: Update) -> None:
        self.sources = (crc,)
        self._tables = Block(ctypes.sizeof(CrcTables))
        update.point(root, self._tables.address)
        self.follow((), update)

    def follow(self, changes: Sequence[Change], update: Update) -> None:
        crc = self.sources[0].parameters
        spare = 32 - crc.width
        tables = CrcTables(spare, crc.initial << spare, crc.final_xor, crc.reflect_remainder)
        tables.bit_order[:] = [
            reflect(byte, 8) if crc.reflect_data else byte for byte in range(256)
        ]
        tables.table[:] = [entry << spare for entry in crc_table(crc.width, crc.polynomial)]
        update.write(self._tables.address, bytes(tables))
