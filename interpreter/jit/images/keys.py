"""Where the parts of a key lie, in a lookup and in a record.

A key is a few 64-bit words, and no field of up to 64 bits straddles two. A range takes part as the
prefix that its bounds share, with its sign bit flipped, and the bounds themselves are checked in
the record.
"""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from ctypes import c_uint64, c_void_p
from typing import NamedTuple

from interpreter.jit.images.slots import Record
from interpreter.state.schema import KeySchema, Match

HANDLE_MASK = 2**32 - 1


class Subtable(ctypes.Structure):
    """One mask's item in a directory, followed by the mask. A `bound` of 0 ends the directory."""

    _fields_ = (("bound", c_uint64), ("slots", c_void_p), ("filter", c_void_p), ("shift", c_uint64))


class RangeField(NamedTuple):
    """The low bound is `size` bytes at `offset` in a record, and the high bound follows it."""

    position: int
    offset: int
    size: int


class KeyLayout:
    def __init__(self, keys: Sequence[KeySchema]) -> None:
        self.keys = tuple(keys)
        self.shifts: list[int] = []
        used = 0
        for key in keys:
            if used % 64 + key.width > 64:
                used += -used % 64
            self.shifts.append(used)
            used += key.width
        self.words = max(-(-used // 64), 1)

        # The hash of a single word identifies it, so its record need not repeat it.
        self.key_offset = ctypes.sizeof(Record)
        self.stored_key_size = 8 * self.words if self.words > 1 else 0
        offset = self.key_offset + self.stored_key_size
        self.ranges: list[RangeField] = []
        for position, key in enumerate(keys):
            if key.match_kind == "range":
                size = max(-(-key.width // 64), 1) * 8
                self.ranges.append(RangeField(position, offset, size))
                offset += 2 * size
        self.payload_offset = offset
        self.subtable_size = ctypes.sizeof(Subtable) + 8 * self.words

    def key_and_mask(self, match: Match) -> tuple[int, int]:
        parts: Sequence[tuple[int, int]] = self._with_prefixes(match) if self.ranges else match
        if len(parts) == 1:
            return parts[0]
        key = mask = 0
        for position, shift in enumerate(self.shifts):
            value, field_mask = parts[position]
            key |= value << shift
            mask |= field_mask << shift
        return key, mask

    def record(self, rank: int, key: int, match: Match, payload: bytes) -> bytes:
        stored = (key << 64 if self.stored_key_size else 0) | rank
        record = (stored << 64).to_bytes(self.key_offset + self.stored_key_size, "little")
        for position, _, size in self.ranges:
            for bound in match[position]:
                record += (bound ^ self.keys[position].sign_bit).to_bytes(size, "little")
        return record + payload

    def _with_prefixes(self, match: Match) -> list[tuple[int, int]]:
        parts = list(match)
        for position, _, _ in self.ranges:
            key, (low, high) = self.keys[position], match[position]
            mask = key.prefix_mask(key.width - (low ^ high).bit_length())
            parts[position] = (low ^ key.sign_bit) & mask, mask
        return parts
