"""All of one program's images, as an observer of the state's transactions."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

from interpreter.jit.images.crcs import CrcImage
from interpreter.jit.images.image import Image
from interpreter.jit.images.memory import address_of
from interpreter.jit.images.queues import QueueSettingsImage
from interpreter.jit.images.replication import ReplicationImage
from interpreter.jit.images.tables import TableImage, ValueSetImage
from interpreter.jit.images.update import Update
from interpreter.jit.machine import MachineCode
from interpreter.state import Cells, CustomCrc, State, Table, ValueSet
from interpreter.state.calculations import RandomSource
from interpreter.state.ledger import Change

# The keys of links that no state object stands for.
GROUPS, SESSIONS, BLOCKED = "multicast groups", "clone sessions", "blocked ports"


class QueuesKey(NamedTuple):
    priorities: int


class Mirror:
    """`links` names each word through which the code finds a part of the state.

    Python's side of an image changes when a commit is prepared. If that commit then fails, in
    another observer, the two sides no longer agree: the next one builds every image afresh.
    """

    def __init__(self, state: State, code: MachineCode, links: Mapping[Hashable, str]) -> None:
        self._state, self._code = state, code
        self._links = {key: code.address(name) for key, name in links.items()}
        self._followers: dict[int, list[Image]] = {}
        self._unapplied: list[Update] = []

    def attach(self) -> None:
        """Builds the images. Not within a transaction, whose changes would then come twice."""
        with self._state.lock:
            update = Update()
            self._rebuild(update)
            update.seal()
            update.apply()
            self._state.ledger.observers.append(self._prepare)

    def _prepare(self, changes: Sequence[Change]) -> Callable[[], None]:
        update, is_stale = Update(), bool(self._unapplied)
        self._unapplied.append(update)  # packets may still read what it retires
        if is_stale:
            self._rebuild(update)
        else:
            relevant: dict[Image, list[Change]] = {}
            for owner, run in groupby(changes, lambda change: id(change.owner)):
                its_changes = list(run)
                for image in self._followers.get(owner, ()):
                    relevant.setdefault(image, []).extend(its_changes)
            for image, its_changes in relevant.items():
                image.follow(its_changes, update)
        update.seal()

        def publish() -> None:
            update.apply()
            self._unapplied.clear()

        return publish

    def _rebuild(self, update: Update) -> None:
        update.retire(self._followers)
        self._followers = {}
        for image in self._build(update):
            for source in image.sources:
                self._followers.setdefault(id(source), []).append(image)

    def _build(self, update: Update) -> Iterator[Image]:
        state, links = self._state, self._links
        for key, root in links.items():
            match key:
                case Table():
                    yield TableImage(key, state.ports, root, links[key, "default"], update)
                case ValueSet():
                    yield ValueSetImage(key, root, update)
                case CustomCrc():
                    yield CrcImage(key, root, update)
                case QueuesKey(priorities):
                    yield QueueSettingsImage(state.ports, priorities, root, update)
                case Cells() | RandomSource():
                    update.point(root, address_of(key.buffer))
        if BLOCKED in links:
            update.point(links[BLOCKED], address_of(state.ports.blocked))
        if GROUPS in links or SESSIONS in links:
            yield ReplicationImage(
                state.replication, state.ports, links.get(GROUPS), links.get(SESSIONS), update
            )
