"""Makes an array a BPF hash map: any key will do, and the size bounds how many there are."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from interpreter.runtime.flow import BIT64
from interpreter.state import Cells
from interpreter.targets.architecture import Architecture
from interpreter.targets.builder import Builder, Call
from interpreter.targets.terms import Term, term


class SparseIndex:
    """A key has the cell of its own number where it can, so that the control plane finds it there.

    Otherwise it has the highest free one. An open-addressing hash table remembers which.
    """

    def __init__(self, flow: Builder, cells: Cells, key_width: int) -> None:
        self._flow, self._cells = flow, cells
        slots, span = 1 << (2 * cells.size).bit_length(), cells.declaration.span
        self._keys = flow.private_array(f"{cells.name} keys", slots, key_width, span)
        self._places = flow.private_array(f"{cells.name} places", slots, 32, span)  # the cell + 1
        self._taken = flow.private_array(f"{cells.name} taken", cells.size, 1, span)
        self._searched = flow.private_array(f"{cells.name} searched", 1, 64, span)

    @contextmanager
    def find(self, key: Term) -> Iterator[Term]:
        """Its body is given the key's cell, and is skipped if there is none."""
        _, place = self._look_up(key)
        with self._flow.when(place != 0):
            yield place - 1

    @contextmanager
    def claim(self, target: Architecture, call: Call, key: Term) -> Iterator[Term]:
        """Its body is skipped, with a warning, if the key is new and the map is full."""
        flow, cells = self._flow, self._cells
        slot, place = self._look_up(key)
        searched = flow.load(self._searched, 0)
        with flow.repeat_while((place == 0) & (searched < cells.size)):
            cell = flow.let(term(cells.size - 1, BIT64) - searched)
            flow.store(self._searched, 0, searched + 1)
            with flow.when((flow.load(self._taken, cell) == 0) & (flow.load(cells, cell) == 0)):
                flow.set(place, cell + 1)
        with flow.when(place != 0):
            flow.store(self._keys, slot, key)
            flow.store(self._places, slot, place)
            flow.store(self._taken, place - 1, 1)
            yield place - 1
        with flow.otherwise():
            message = f"{cells.kind} {cells.name} is full with {cells.size} keys; nothing is done"
            target.warn_at(call.flow, call.span, lambda: message)

    def _look_up(self, key: Term) -> tuple[Term, Term]:
        """The key's slot, and its cell + 1, or 0."""
        flow, mask = self._flow, self._keys.size - 1
        slot = flow.let(flow.hash("crc32", key).bits(64) & mask)
        place = flow.load(self._places, slot)
        with flow.repeat_while((place != 0) & (flow.load(self._keys, slot) != key)):
            flow.set(slot, slot + 1 & mask)
        place = flow.let(place, BIT64)
        is_own = key.bits(max(key.width, 64)) < self._cells.size
        with flow.when((place == 0) & is_own & (flow.load(self._taken, key) == 0)):
            flow.set(place, key.bits(64) + 1)
        return slot, place
