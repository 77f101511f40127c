"""Action profiles and selectors: actions that tables share, and groups to choose from."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import Protocol

from interpreter import ir
from interpreter.state.entries import ActionCall, Group, GroupRef, MemberRef, Selection, Weighted
from interpreter.state.errors import Refusal, StateError, Subject, UnknownName
from interpreter.state.ports import PortSettings
from interpreter.state.schema import ActionSchema, ActionScope
from interpreter.state.transactions import TrackedMap, Transactions

MAX_GROUP_WEIGHT = 1 << 16


class IndirectTable(Protocol):
    """What a profile needs of a table that uses it."""

    name: str
    actions: tuple[ActionSchema, ...]

    def action_named(self, name: str) -> ActionSchema: ...
    def validate_call(self, call: ActionCall, use: ActionScope) -> None: ...


class ActionProfile:
    """Changes have the part "member" or "group". A selector has a hash `algorithm`.

    `total_size` adds up the sizes of all groups and one-shot action sets.
    """

    kind = "action profile"

    def __init__(
        self,
        transactions: Transactions,
        ports: PortSettings,
        declaration: ir.ExternInstance,
        size: int,
        algorithm: str | None = None,
    ) -> None:
        self._transactions, self._ports = transactions, ports
        self.declaration = declaration
        self.name = declaration.name
        self.size = size
        self.algorithm = algorithm
        limit = ir.find_annotation(declaration.annotations, "max_group_size")
        self.max_group_size = int(limit.values[0]) if limit and limit.values else 0
        self.tables: list[IndirectTable] = []
        self.members: TrackedMap[int, ActionCall] = TrackedMap(transactions, self, "member")
        self.groups: TrackedMap[int, Group] = TrackedMap(
            transactions, self, "group", self._count_sizes
        )
        self._references: Counter[MemberRef | GroupRef] = Counter()
        self.one_shot_count = self.total_size = 0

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

    def action_named(self, name: str) -> ActionSchema:
        if not self.tables:
            problem = f"action profile {self.name}: no table uses it, so it has no actions"
            raise UnknownName(Refusal.INVALID, problem, "action", name)
        return self.tables[0].action_named(name)

    def member(self, member_id: int) -> ActionCall:
        if member_id not in self.members:
            raise self._refuse(Refusal.NOT_FOUND, f"there is no member {member_id}", "member")
        return self.members[member_id]

    def group(self, group_id: int) -> Group:
        self._require_selector()
        if group_id not in self.groups:
            raise self._refuse(Refusal.NOT_FOUND, f"there is no group {group_id}")
        return self.groups[group_id]

    def group_members(self, group_id: int) -> list[int]:
        choices = (weighted.choice for weighted in self.group(group_id).choices)
        return sorted(choice.id for choice in choices if isinstance(choice, MemberRef))

    def add_member(self, call: ActionCall) -> int:
        """Insert it under an id that is free, and return that."""
        with self._transactions:
            self.insert_member(member_id := self.members.unused_key(), call)
            return member_id

    def add_group(self, group: Group) -> int:
        with self._transactions:
            self.insert_group(group_id := self.groups.unused_key(), group)
            return group_id

    def add_to_group(self, member_id: int, group_id: int) -> None:
        with self._transactions:
            self.member(member_id)
            if member_id in self.group_members(group_id):
                problem = f"member {member_id} is already in group {group_id}"
                raise self._refuse(Refusal.ALREADY_EXISTS, problem, "membership")
            group = self.groups[group_id]
            choices = (*group.choices, Weighted(MemberRef(member_id)))
            self.modify_group(group_id, replace(group, choices=choices))

    def remove_from_group(self, member_id: int, group_id: int) -> None:
        with self._transactions:
            self.member(member_id)
            if member_id not in self.group_members(group_id):
                problem = f"member {member_id} is not in group {group_id}"
                raise self._refuse(Refusal.NOT_FOUND, problem, "membership")
            group = self.groups[group_id]
            choices = tuple(kept for kept in group.choices if kept.choice != MemberRef(member_id))
            self.modify_group(group_id, replace(group, choices=choices))

    def insert_member(self, member_id: int, call: ActionCall) -> None:
        with self._transactions:
            self._validate_call(call)
            if member_id in self.members:
                raise self._refuse(
                    Refusal.ALREADY_EXISTS, f"member {member_id} already exists", "member"
                )
            if len(self.members) >= self.size:
                raise self._refuse(Refusal.FULL, f"it is full: its size is {self.size}")
            self.members.put(member_id, call)

    def modify_member(self, member_id: int, call: ActionCall) -> None:
        with self._transactions:
            self.member(member_id)
            self._validate_call(call)
            self.members.put(member_id, call)

    def delete_member(self, member_id: int) -> None:
        with self._transactions:
            self.member(member_id)
            member = MemberRef(member_id)
            self._require_unused(member, "member")
            for group_id, group in self.groups.items():
                if any(weighted.choice == member for weighted in group.choices):
                    raise self._refuse(
                        Refusal.IN_USE, f"member {member_id} is in group {group_id}", "member"
                    )
            self.members.put(member_id, None)

    def insert_group(self, group_id: int, group: Group) -> None:
        with self._transactions:
            if group_id in self.groups:
                raise self._refuse(Refusal.ALREADY_EXISTS, f"group {group_id} already exists")
            self.validate(group)
            if len(self.groups) >= self.size:
                raise self._refuse(Refusal.FULL, f"it is full: its size is {self.size}")
            self.groups.put(group_id, group)

    def modify_group(self, group_id: int, group: Group) -> None:
        with self._transactions:
            self.group(group_id)
            self.validate(group)
            self.groups.put(group_id, group)

    def delete_group(self, group_id: int) -> None:
        with self._transactions:
            self.group(group_id)
            self._require_unused(GroupRef(group_id), "group")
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
                self.total_size += step * selection.size
            elif isinstance(selection, MemberRef | GroupRef):
                self._references[selection] += step
                if not self._references[selection]:
                    del self._references[selection]

    def _count_sizes(self, old: Group | None, new: Group | None) -> None:
        self.total_size += (new.size if new else 0) - (old.size if old else 0)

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

    def _require_unused(self, reference: MemberRef | GroupRef, kind: Subject) -> None:
        if reference in self._references:
            problem = f"{kind} {reference.id} is still used by a table entry"
            raise self._refuse(Refusal.IN_USE, problem, kind)

    def _refuse(self, reason: Refusal, problem: str, subject: Subject = "group") -> StateError:
        return StateError(reason, f"action profile {self.name}: {problem}", subject)
