"""Action profiles and selectors: actions that tables share, and groups to choose from."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING

from interpreter import ir
from interpreter.state.entries import ActionCall, Group, GroupRef, MemberRef, Selection
from interpreter.state.errors import Refusal, StateError
from interpreter.state.ledger import Ledger, TrackedMap
from interpreter.state.ports import PortSettings
from interpreter.state.schema import ActionScope

if TYPE_CHECKING:
    from interpreter.state.table import Table

MAX_GROUP_WEIGHT = 1 << 16


class ActionProfile:
    """Changes have the part "member" or "group". A selector has a hash `algorithm`."""

    kind = "action profile"

    def __init__(
        self,
        ledger: Ledger,
        ports: PortSettings,
        declaration: ir.ExternInstance,
        size: int,
        algorithm: str | None = None,
    ) -> None:
        self._ledger, self._ports = ledger, ports
        self.declaration = declaration
        self.name = declaration.name
        self.size = size
        self.algorithm = algorithm
        limit = ir.find_annotation(declaration.annotations, "max_group_size")
        self.max_group_size = int(limit.values[0]) if limit and limit.values else 0
        self.tables: list[Table] = []
        self.members: TrackedMap[int, ActionCall] = TrackedMap(ledger, self, "member")
        self.groups: TrackedMap[int, Group] = TrackedMap(ledger, self, "group")
        self._references: Counter[MemberRef | GroupRef] = Counter()
        self.one_shot_count = 0

    def candidates(self, selection: MemberRef | GroupRef | Group) -> tuple[ActionCall, ...]:
        """Each live choice, `weight` times: members in the order of their ids."""
        if isinstance(selection, MemberRef):
            return (self.members[selection.id],)
        group = self.groups[selection.id] if isinstance(selection, GroupRef) else selection
        calls: list[ActionCall] = []
        for choice, weight, watch_port in sorted(
            group.choices, key=lambda w: w.choice.id if isinstance(w.choice, MemberRef) else 0
        ):
            if watch_port not in self._ports.down:
                calls += [
                    self.members[choice.id] if isinstance(choice, MemberRef) else choice
                ] * weight
        return tuple(calls)

    def member(self, member_id: int) -> ActionCall:
        if member_id not in self.members:
            raise self._refuse(Refusal.NOT_FOUND, f"there is no member {member_id}")
        return self.members[member_id]

    def group(self, group_id: int) -> Group:
        self._require_selector()
        if group_id not in self.groups:
            raise self._refuse(Refusal.NOT_FOUND, f"there is no group {group_id}")
        return self.groups[group_id]

    def insert_member(self, member_id: int, call: ActionCall) -> None:
        with self._ledger:
            self._validate_call(call)
            if member_id in self.members:
                raise self._refuse(Refusal.ALREADY_EXISTS, f"member {member_id} already exists")
            if len(self.members) >= self.size:
                raise self._refuse(Refusal.FULL, f"it is full: its size is {self.size}")
            self.members.put(member_id, call)

    def modify_member(self, member_id: int, call: ActionCall) -> None:
        with self._ledger:
            self.member(member_id)
            self._validate_call(call)
            self.members.put(member_id, call)

    def delete_member(self, member_id: int) -> None:
        with self._ledger:
            self.member(member_id)
            member = MemberRef(member_id)
            self._require_unused(member, f"member {member_id}")
            for group_id, group in self.groups.items():
                if any(weighted.choice == member for weighted in group.choices):
                    raise self._refuse(Refusal.IN_USE, f"member {member_id} is in group {group_id}")
            self.members.put(member_id, None)

    def insert_group(self, group_id: int, group: Group) -> None:
        with self._ledger:
            if group_id in self.groups:
                raise self._refuse(Refusal.ALREADY_EXISTS, f"group {group_id} already exists")
            self.validate(group)
            if len(self.groups) >= self.size:
                raise self._refuse(Refusal.FULL, f"it is full: its size is {self.size}")
            self.groups.put(group_id, group)

    def modify_group(self, group_id: int, group: Group) -> None:
        with self._ledger:
            self.group(group_id)
            self.validate(group)
            self.groups.put(group_id, group)

    def delete_group(self, group_id: int) -> None:
        with self._ledger:
            self.group(group_id)
            self._require_unused(GroupRef(group_id), f"group {group_id}")
            self.groups.put(group_id, None)

    def validate(self, selection: Selection) -> None:
        match selection:
            case ActionCall():
                self._validate_call(selection)
            case MemberRef(member_id):
                self.member(member_id)
            case GroupRef(group_id):
                self.group(group_id)
            case Group():
                self._validate_group(selection)

    def move_reference(self, old: Selection | None, new: Selection | None) -> None:
        """A table stopped using `old` and began to use `new`."""
        for selection, step in ((old, -1), (new, 1)):
            if isinstance(selection, Group):
                self.one_shot_count += step
            elif isinstance(selection, MemberRef | GroupRef):
                self._references[selection] += step
                if not self._references[selection]:
                    del self._references[selection]

    def _validate_call(self, call: ActionCall, use: ActionScope = "tableonly") -> None:
        for table in self.tables:
            table.validate_call(call, use)

    def _validate_group(self, group: Group) -> None:
        self._require_selector()
        if group.group_action is not None:
            self._validate_call(group.group_action, "groupaction")
        members: set[MemberRef] = set()
        for choice, weight, _ in group.choices:
            self.validate(choice)
            if weight <= 0:
                raise self._refuse(Refusal.INVALID, f"weight {weight}: a weight must be positive")
            if isinstance(choice, MemberRef):
                if choice in members:
                    raise self._refuse(Refusal.INVALID, f"member {choice.id} is in the group twice")
                members.add(choice)
        total, limit = group.total_weight, MAX_GROUP_WEIGHT
        size_limit = min(filter(None, (group.max_size, self.max_group_size, limit)))
        if not group.counts_members:
            limit = size_limit
        elif group.size > size_limit:
            problem = f"the group has {group.size} members, and the limit is {size_limit}"
            raise self._refuse(Refusal.FULL, problem)
        if total > limit:
            problem = f"the group's weights add up to {total}, and the limit is {limit}"
            raise self._refuse(Refusal.FULL, problem)

    def _require_selector(self) -> None:
        if self.algorithm is None:
            raise self._refuse(Refusal.INVALID, "it has no selector, so no groups")

    def _require_unused(self, reference: MemberRef | GroupRef, what: str) -> None:
        if reference in self._references:
            raise self._refuse(Refusal.IN_USE, f"{what} is still used by a table entry")

    def _refuse(self, reason: Refusal, problem: str) -> StateError:
        return StateError(reason, f"action profile {self.name}: {problem}")
