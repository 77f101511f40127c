"""Tables and value sets."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from interpreter.jit.images.actions import ActionLayout, SharedSelections
from interpreter.jit.images.classifier import Addition, Classifier, Removal
from interpreter.jit.images.image import net_changes
from interpreter.jit.images.keys import KeyLayout
from interpreter.jit.images.memory import Block
from interpreter.jit.images.update import Update
from interpreter.state import (
    ActionCall,
    Change,
    Entry,
    GroupRef,
    MemberRef,
    PortSettings,
    Selection,
    Table,
    ValueSet,
)
from interpreter.state.schema import Match


class TableImage:
    """The word at `root` points to the classifier, and that at `default_root` to a payload."""

    def __init__(
        self, table: Table, ports: PortSettings, root: int, default_root: int, update: Update
    ) -> None:
        self._table, self._default_root = table, default_root
        self._actions = ActionLayout(table)
        self._shared = SharedSelections(table, self._actions) if table.profile else None
        self.sources = (table, table.profile, ports) if table.profile else (table,)
        payload_size = 8 if self._shared else self._actions.size
        self._classifier = Classifier(KeyLayout(table.keys), payload_size, root, update)
        self._default = Block(0)
        self._change_default(None, table.default, update)
        self._change_entries({h: (None, entry) for h, entry in table.entries.items()}, update)

    def follow(self, changes: Sequence[Change], update: Update) -> None:
        for old, new in net_changes(changes, self._table, "default").values():
            self._change_default(old, new, update)
        self._change_entries(net_changes(changes, self._table, "entry"), update)
        if self._shared:
            self._follow_profile(self._shared, changes, update)

    def _change_default(self, old: Selection | None, new: Selection, update: Update) -> None:
        update.retire(self._default)
        self._default = Block(self._payload(new, update))
        update.point(self._default_root, self._default.address)
        if self._shared and old is not None:
            self._shared.release(old, update)

    def _change_entries(
        self, changes: Mapping[int, tuple[Entry | None, Entry | None]], update: Update
    ) -> None:
        removals: list[Removal] = []
        additions: list[Addition] = []
        for handle, (old, new) in changes.items():
            if new is not None:
                payload = self._payload(new.action, update)
                priority = new.priority if self._table.needs_priority else None
                additions.append((handle, new.match, priority, payload))
            if old is not None:
                removals.append((handle, old.match))
                if self._shared:
                    self._shared.release(old.action, update)
        self._classifier.change(removals, additions, update)

    def _payload(self, selection: Selection, update: Update) -> bytes:
        if self._shared:
            return self._shared.acquire(selection, update)
        assert isinstance(selection, ActionCall)
        return self._actions.encode(selection)

    def _follow_profile(
        self, shared: SharedSelections, changes: Sequence[Change], update: Update
    ) -> None:
        affects_groups = any(change.part == "down" for change in changes)
        for member_id, (old, new) in net_changes(changes, self._table.profile, "member").items():
            if old is not None and new is not None:
                shared.refresh(MemberRef(member_id), update)
                affects_groups = True
        if affects_groups:
            shared.refresh_groups(update)
            return
        for group_id in net_changes(changes, self._table.profile, "group"):
            shared.refresh(GroupRef(group_id), update)


class ValueSetImage:
    def __init__(self, members: ValueSet, root: int, update: Update) -> None:
        self.sources = (members,)
        self._classifier = Classifier(KeyLayout(members.keys), 0, root, update)
        self._handles: dict[Match, int] = {}
        self._free_handles: list[int] = []
        self._change(dict.fromkeys(members.members, (None, True)), update)

    def follow(self, changes: Sequence[Change], update: Update) -> None:
        self._change(net_changes(changes, self.sources[0], "member"), update)

    def _change(self, changes: Mapping[Match, tuple[object, object]], update: Update) -> None:
        removals: list[Removal] = []
        additions: list[Addition] = []
        for match, (old, new) in changes.items():
            if old and not new:
                removals.append((self._handles.pop(match), match))
                self._free_handles.append(removals[-1][0])
            elif new and not old:
                handle = self._free_handles.pop() if self._free_handles else len(self._handles)
                self._handles[match] = handle
                additions.append((handle, match, 0, b""))
        self._classifier.change(removals, additions, update)
