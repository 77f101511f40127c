"""Action calls as native code reads them.

A call is the action's 32-bit position in its table's list, and then its data. A table with a
profile has one step more: an entry points to a *slot* that all entries with that member or group
share, and the slot to `Choices`. So changing a group rewrites one word.
"""

from __future__ import annotations

import ctypes
from ctypes import c_uint16, c_uint32
from dataclasses import dataclass, field
from operator import lshift

from interpreter.jit.images.memory import Block
from interpreter.jit.images.update import Update
from interpreter.jit.layout import storage_size
from interpreter.state import ActionCall, Group, GroupRef, Selection, Table

_POSITION_SIZE = 4


class Choices(ctypes.Structure):
    """Followed by the group's own action, if it has one, and then by `count` calls, or one if 0."""

    _fields_ = (("count", c_uint32), ("is_random", c_uint16), ("group_actions", c_uint16))


class ActionLayout:
    """`fields` has the offset and size of each data parameter, for each action."""

    def __init__(self, table: Table) -> None:
        self._positions = table.positions
        self.fields: list[list[tuple[int, int]]] = []
        self.size = _POSITION_SIZE
        for action in table.actions:
            offset, fields = _POSITION_SIZE, []
            for parameter in action.parameters:
                fields.append((offset, storage_size(parameter.width)))
                offset += fields[-1][1]
            self.fields.append(fields)
            self.size = max(self.size, offset)
        self._shifts = [[8 * offset for offset, _ in fields] for fields in self.fields]
        # With an empty group no action runs, and `action_run` is none of the table's.
        self.no_action = len(table.actions).to_bytes(self.size, "little")

    def encode(self, call: ActionCall) -> bytes:
        position = self._positions[call.action]
        packed: int = sum(map(lshift, call.data, self._shifts[position]), position)
        return packed.to_bytes(self.size, "little")


@dataclass(slots=True)
class _Slot:
    word: Block = field(default_factory=lambda: Block(8))
    choices: Block | None = None
    users: int = 0


class SharedSelections:
    """The slots of one table that has a profile."""

    def __init__(self, table: Table, layout: ActionLayout) -> None:
        self._table, self._layout = table, layout
        self._slots: dict[Selection, _Slot] = {}

    def acquire(self, selection: Selection, update: Update) -> bytes:
        """An entry's payload."""
        slot = self._slots.get(selection)
        if slot is None:
            slot = self._slots[selection] = _Slot()
            self.refresh(selection, update)
        slot.users += 1
        return slot.word.address.to_bytes(8, "little")

    def release(self, selection: Selection, update: Update) -> None:
        self._slots[selection].users -= 1
        if not self._slots[selection].users:
            update.retire(self._slots.pop(selection))

    def refresh(self, selection: Selection, update: Update) -> None:
        if slot := self._slots.get(selection):
            update.retire(slot.choices)
            slot.choices = Block(self._encode(selection))
            update.point(slot.word.address, slot.choices.address)

    def refresh_groups(self, update: Update) -> None:
        for selection in self._slots:
            if isinstance(selection, Group | GroupRef):
                self.refresh(selection, update)

    def _encode(self, selection: Selection) -> bytes:
        encode = self._layout.encode
        calls, group = self._table.candidates(selection), self._table.group_of(selection) or Group()
        first = encode(group.group_action) if group.group_action else b""
        header = bytes(Choices(len(calls), group.is_random, bool(first)))
        return header + first + (b"".join(map(encode, calls)) or self._layout.no_action)
