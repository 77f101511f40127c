"""Table entries, and the actions that they select. All are immutable."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from interpreter.state.errors import Refusal, StateError
from interpreter.state.schema import ActionSchema, Match

# The largest priority wins. An API where the smallest wins stores `MAX_PRIORITY - priority`.
MAX_PRIORITY = 2**31 - 1


class ActionCall(NamedTuple):
    action: ActionSchema
    data: tuple[int, ...] = ()

    def validate(self) -> None:
        name, parameters = self.action.name, self.action.parameters
        if len(self.data) != len(parameters):
            names = ", ".join(parameter.name for parameter in parameters) or "none"
            raise StateError(
                Refusal.INVALID,
                f"action {name} takes {len(parameters)} arguments ({names}), not {len(self.data)}",
            )
        for parameter, value in zip(parameters, self.data, strict=True):
            if value >> parameter.width:
                raise StateError(
                    Refusal.INVALID,
                    f"action {name}, parameter {parameter.name}: "
                    f"{value:#x} does not fit in {parameter.width} bits",
                )


@dataclass(frozen=True, slots=True)
class MemberRef:
    id: int


@dataclass(frozen=True, slots=True)
class GroupRef:
    id: int


class Weighted(NamedTuple):
    """One of a selector's choices. It is left out while `watch_port` is down."""

    choice: MemberRef | ActionCall
    weight: int = 1
    watch_port: int | None = None


@dataclass(frozen=True, slots=True)
class Group:
    """A selector's group of members or, as an entry's action, a one-shot set of actions.

    `spelling` is for a control API that must give a group back as it was written.
    """

    choices: tuple[Weighted, ...] = ()
    max_size: int = 0
    counts_members: bool = False
    spelling: tuple[str, ...] = ()

    @property
    def total_weight(self) -> int:
        return sum(weighted.weight for weighted in self.choices)

    @property
    def size(self) -> int:
        """What `max_size` and the selector's `@max_group_size` limit."""
        return len(self.choices) if self.counts_members else self.total_weight


Selection = ActionCall | MemberRef | GroupRef | Group


class Entry(NamedTuple):
    """`match` and `priority` identify it. `handle` also indexes the table's direct resources."""

    match: Match
    action: Selection
    priority: int = 0
    handle: int = -1
    is_const: bool = False
    idle_timeout_ns: int = 0
    metadata: bytes = b""
    controller_metadata: int = 0

    def with_handle(self, handle: int) -> Entry:
        """As `_replace` would give, in a third of the time."""
        return tuple.__new__(Entry, (*self[:3], handle, *self[4:]))
