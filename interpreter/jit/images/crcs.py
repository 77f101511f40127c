"""CRCs whose parameters the control plane chooses."""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from ctypes import c_uint8, c_uint32

from interpreter.jit.images.memory import Block
from interpreter.jit.images.update import Update
from interpreter.state import Change, CustomCrc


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


def mirrored(value: int, width: int) -> int:
    return sum((value >> bit & 1) << (width - 1 - bit) for bit in range(width))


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
        tables.bit_order[:] = [mirrored(n, 8) if crc.reflect_data else n for n in range(256)]
        entries, polynomial = [byte << 24 for byte in range(256)], crc.polynomial << spare
        for _ in range(8):
            entries = [(entry << 1 ^ polynomial * (entry >> 31)) % 2**32 for entry in entries]
        tables.table[:] = entries
        update.write(self._tables.address, bytes(tables))
