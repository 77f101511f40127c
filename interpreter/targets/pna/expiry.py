"""Deletes the idle entries of `AUTO_DELETE` tables, whoever added them."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Sequence
from contextlib import suppress

from interpreter.diagnostics import InputError
from interpreter.state import Change, State, Table
from interpreter.targets.builder import Builder


class Expiry:
    """A heap has the earliest time at which each entry could be idle for long enough."""

    def __init__(self, state: State, flow: Builder) -> None:
        self._state = state
        self._timer = flow.timer(self._delete_idle_entries)
        self._heap: list[tuple[int, str, int]] = []
        self._due: dict[tuple[str, int], int] = {}  # other items of the heap are out of date
        state.transactions.observers.append(self._observe)

    def _observe(self, changes: Sequence[Change]) -> Callable[[], None]:
        def watch_new_entries() -> None:
            for table, part, handle, _, entry in changes:
                if isinstance(table, Table) and table.auto_delete and part == "entry" and entry:
                    self._watch(table, handle, entry.idle_timeout_ns)

        return watch_new_entries

    def _watch(self, table: Table, handle: int, nanoseconds: int) -> None:
        due = self._state.clock.now() + nanoseconds
        if nanoseconds and due < self._due.get((table.name, handle), due + 1):
            self._due[table.name, handle] = due
            heapq.heappush(self._heap, (due, table.name, handle))
            self._timer.store(0, self._heap[0][0])

    def _delete_idle_entries(self) -> bool:
        # A switch that is refusing writes keeps its entries.
        with suppress(InputError), self._state.transaction():
            while self._heap and self._heap[0][0] <= self._state.clock.now():
                due, name, handle = heapq.heappop(self._heap)
                if self._due.get((name, handle)) == due:
                    del self._due[name, handle]
                    self._delete_if_idle(self._state.tables[name], handle)
        self._timer.store(0, self._heap[0][0] if self._heap else 0)
        return True

    def _delete_if_idle(self, table: Table, handle: int) -> None:
        entry = table.entries.get(handle)
        if entry is None or not entry.idle_timeout_ns:
            return
        if (left := entry.idle_timeout_ns - table.idle_time(entry)) > 0:
            self._watch(table, handle, left)
        else:
            table.delete(entry.match, entry.priority)
