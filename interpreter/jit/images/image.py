"""What every image of a part of the state has in common."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol

from interpreter.jit.images.update import Update
from interpreter.state import Change


class Image(Protocol):
    """Making one writes the whole of its part into an update. `follow` keeps it current."""

    @property
    def sources(self) -> Sequence[object]:
        """The state objects whose changes it needs."""

    def follow(self, changes: Sequence[Change], update: Update) -> None:
        """Called at commit, when the state already shows all of `changes`."""


def net_changes(changes: Sequence[Change], owner: object, part: str) -> dict[Any, tuple[Any, Any]]:
    """For each key: its value before the first change, and after the last."""
    net: dict[Any, tuple[Any, Any]] = {}
    for change in changes:
        if change.owner is owner and change.part == part:
            net[change.key] = net[change.key][0] if change.key in net else change.old, change.new
    return net
