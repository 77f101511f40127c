"""Tuple-space search: a hash table for each distinct mask serves every match kind.

The root word points to a directory of the masks, ordered by the best rank that each may hold, so
that a lookup stops as soon as no later mask can win. A record's address follows from its handle
and never changes; Python keeps nothing for each entry. A hash table grows by filling a new one
while packets still read the old.
"""

from __future__ import annotations

import struct
from collections import Counter
from collections.abc import Sequence

from interpreter.jit.images.keys import HANDLE_MASK, KeyLayout
from interpreter.jit.images.memory import Block
from interpreter.jit.images.slots import BYTES_PER_SLOT, SLOT_SIZE, hash_key
from interpreter.jit.images.update import Update, rehash
from interpreter.state.schema import Match

_RECORDS_PER_CHUNK = 256
_MIN_SLOTS = 8

Removal = tuple[int, Match]  # handle, match
Addition = tuple[int, Match, int | None, bytes]  # handle, match, priority, payload


class _Subtable:
    def __init__(self) -> None:
        self.count = 0
        self.top_priority = 0
        self.capacity = self.shift = 0
        self.slots = Block(0)

    def fit(self, count: int, update: Update) -> bool:
        """Makes room for `count` records, and tells whether the slots moved."""
        needed = max(2 * count, _MIN_SLOTS)
        if needed <= self.capacity <= 8 * needed:
            return False
        bits = (needed - 1).bit_length()
        slots = Block(BYTES_PER_SLOT << bits)
        if self.capacity:
            rehash(self.slots.address, self.capacity, slots.address, 64 - bits)
        update.retire(self.slots)
        self.slots, self.capacity, self.shift = slots, 1 << bits, 64 - bits
        return True


class Classifier:
    """The highest priority wins, and then the lowest handle. Without one, the longest mask."""

    def __init__(self, layout: KeyLayout, payload_size: int, root: int, update: Update) -> None:
        self._layout, self._root = layout, root
        self._record_size = layout.payload_offset + payload_size + -payload_size % 8
        self._chunks: dict[int, Block] = {}
        self._subtables: dict[int, _Subtable] = {}
        self._directory = Block(0)
        self._write_directory(update)

    def change(
        self, removals: Sequence[Removal], additions: Sequence[Addition], update: Update
    ) -> None:
        """Removes, then adds. Call it at most once for an update."""
        layout, subtables = self._layout, self._subtables
        keys = [layout.key_and_mask(addition[1]) for addition in additions]
        reshaped = False
        for mask, count in Counter([mask for _, mask in keys]).items():
            if mask not in subtables:
                subtables[mask] = _Subtable()
            subtable = subtables[mask]
            subtable.count += count
            reshaped |= subtable.fit(subtable.count, update)

        for handle, match in removals:
            key, mask = layout.key_and_mask(match)
            subtable = subtables[mask]
            hash_, address = hash_key(key, layout.words), self._address(handle)
            update.unlink(subtable.slots.address, subtable.shift, hash_, address)
            subtable.count -= 1
            if not subtable.count:
                update.retire(subtables.pop(mask))
                reshaped = True

        for (handle, match, priority, payload), (key, mask) in zip(additions, keys, strict=True):
            subtable = subtables[mask]
            if priority is None:
                priority = mask.bit_count()
            if priority > subtable.top_priority:
                subtable.top_priority, reshaped = priority, True
            record = layout.record(priority << 32 | HANDLE_MASK - handle, key, match, payload)
            hash_, address = hash_key(key, layout.words), self._address(handle)
            update.link(subtable.slots.address, subtable.shift, hash_, address, record)

        if reshaped:
            self._write_directory(update)

    def _address(self, handle: int) -> int:
        number = handle // _RECORDS_PER_CHUNK
        chunk = self._chunks.get(number)
        if chunk is None:
            chunk = self._chunks[number] = Block(_RECORDS_PER_CHUNK * self._record_size)
        return chunk.address + handle % _RECORDS_PER_CHUNK * self._record_size

    def _write_directory(self, update: Update) -> None:
        items = []
        ordered = sorted(self._subtables.items(), key=lambda item: -item[1].top_priority)
        for mask, subtable in ordered:
            bound = subtable.top_priority << 32 | HANDLE_MASK
            slots = subtable.slots.address
            filter_ = slots + SLOT_SIZE * subtable.capacity
            items.append(struct.pack("<4Q", bound, slots, filter_, subtable.shift))
            items.append(mask.to_bytes(8 * self._layout.words, "little"))
        update.retire(self._directory)
        self._directory = Block(b"".join(items) + bytes(self._layout.subtable_size))
        update.point(self._root, self._directory.address)
