"""Finds the entries that a TableEntry message names, and what is attached to each.

Both kinds of slot have a counter and a meter. Only hits run a table's direct resources, so those
of the default entry just keep what was written, in the state's annex, beside its metadata.
"""

from typing import Any

from interpreter.state import Count, Entry, MeterConfig, State
from p4runtime_server.binding import BoundMeter, BoundTable
from p4runtime_server.errors import invalid
from p4runtime_server.messages import Message

_NO_TRAFFIC = (Count(0, 0),) * 3


class EntrySlot:
    def __init__(self, bound: BoundTable, entry: Entry) -> None:
        self.bound, self.entry = bound, entry

    def read_count(self) -> Count:
        assert self.bound.counter is not None
        return self.bound.counter.read(self.entry.handle)

    def write_count(self, count: Count) -> None:
        assert self.bound.counter is not None
        self.bound.counter.write(self.entry.handle, count)

    def read_meter(self, meter: BoundMeter) -> tuple[MeterConfig | None, tuple[Count, ...]]:
        return meter.cells.read(self.entry.handle), meter.cells.read_counts(self.entry.handle)

    def write_meter(
        self, meter: BoundMeter, config: MeterConfig | None, clear_counts: bool
    ) -> None:
        change = meter.cells.write if clear_counts else meter.cells.configure
        change(self.entry.handle, config)


class DefaultSlot(EntrySlot):
    def __init__(self, state: State, bound: BoundTable) -> None:
        table = bound.table
        self._annex, self._key = state.annex, f"p4runtime/default entry/{table.name}"
        entry = Entry(
            match=(),
            action=table.default,
            is_const=table.declaration.default_is_const,
            metadata=bytes.fromhex(self._saved().get("metadata", "")),
            controller_metadata=self._saved().get("controller_metadata", 0),
        )
        super().__init__(bound, entry)

    def read_count(self) -> Count:
        return Count(*self._saved().get("count", (0, 0)))

    def write_count(self, count: Count) -> None:
        self._save(count=list(count) if any(count) else None)

    def read_meter(self, meter: BoundMeter) -> tuple[MeterConfig | None, tuple[Count, ...]]:
        settings = self._saved().get("meter")
        return settings and MeterConfig(*settings), _NO_TRAFFIC

    def write_meter(
        self, meter: BoundMeter, config: MeterConfig | None, clear_counts: bool
    ) -> None:
        if config is not None:
            meter.cells.validate(config)
        self._save(meter=config and list(config))

    def write_metadata(self, metadata: bytes, controller_metadata: int) -> None:
        self._save(metadata=metadata.hex(), controller_metadata=controller_metadata)

    def reset(self) -> None:
        self._save(**dict.fromkeys(self._saved()))

    def _saved(self) -> dict[str, Any]:
        saved: dict[str, Any] = self._annex.get(self._key, {})
        return saved

    def _save(self, **changes: object) -> None:
        merged = {name: value for name, value in {**self._saved(), **changes}.items() if value}
        if merged != self._saved():
            self._annex.put(self._key, merged or None)


def default_slot(state: State, bound: BoundTable, message: Message) -> DefaultSlot:
    if message.match or message.priority:
        raise invalid("the default entry has no match fields and no priority")
    return DefaultSlot(state, bound)


def exact_slot(state: State, bound: BoundTable, message: Message) -> EntrySlot:
    """The one entry that `message` names, which must exist."""
    if message.is_default_action:
        return default_slot(state, bound, message)
    match = bound.match.decode(message.match)
    return EntrySlot(bound, bound.table.entry_with_key(match, message.priority))


def matching_entries(bound: BoundTable, request: Message) -> list[Entry]:
    """The entries with the match and priority of a read, where either may be a wildcard."""
    table, priority = bound.table, request.priority
    if not request.match:
        return [e for e in table.entries.values() if priority in (0, e.priority)]
    match = bound.match.decode(request.match)
    if table.needs_priority and not priority:
        table.validate_key(match, 1)
        return [entry for entry in table.entries.values() if entry.match == match]
    table.validate_key(match, priority)
    return [entry] if (entry := table.find(match, priority)) else []


def encode_key(message: Message, bound: BoundTable, entry: Entry) -> None:
    message.table_id = bound.id
    if entry.match:
        bound.match.encode(message.match, entry.match)
        message.priority = entry.priority
    else:
        message.is_default_action = True
