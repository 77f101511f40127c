"""All of one program's images, as an observer of the state's transactions."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import groupby

from interpreter.jit.images.crcs import CrcImage
from interpreter.jit.images.image import Image
from interpreter.jit.images.memory import Block, address_of
from interpreter.jit.images.queues import QueueSettingsImage
from interpreter.jit.images.replication import ReplicationImage
from interpreter.jit.images.tables import TableImage, ValueSetImage
from interpreter.jit.images.update import Update
from interpreter.runtime.flow import Flow
from interpreter.state import Cells, Change, CustomCrc, State, Table, ValueSet

# A kind and a name: a resource's own or, with no name, one of these.
Link = tuple[str, str]
GROUPS, SESSIONS, QUEUES, BLOCKED, RANDOM = "groups", "sessions", "queues", "blocked", "random"
DEFAULT_ACTION = "default action"  # with a table's name


class Linker:
    """`links` has the offset in `memory` of each word through which code finds a part of the state.

    Python's side of an image changes when a commit is prepared. If that commit then fails, in
    another observer, the two sides no longer agree: the next one builds every image afresh.
    """

    def __init__(self, state: State, flow: Flow, memory: Block, links: Mapping[Link, int]) -> None:
        self._state, self._flow, self._memory = state, flow, memory
        self._links = {link: memory.address + offset for link, offset in links.items()}
        self._followers: dict[int, list[Image]] = {}
        self._unapplied: list[Update] = []

    def attach(self) -> None:
        """Builds the images. Not within a transaction, whose changes would then come twice."""
        with self._state.lock:
            update = Update()
            self._rebuild(update)
            update.seal()
            update.apply()
            self._state.transactions.observers.append(self._prepare)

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
        collections = (state.tables, state.value_sets, state.crcs, state.counters, state.meters)
        for resource in (
            *(each for collection in collections for each in collection.values()),
            *state.registers.values(),
            *(table.hit_times for table in state.tables.values() if table.hit_times),
            *self._flow.private_cells,
        ):
            if (root := links.get((resource.kind, resource.name))) is None:
                continue
            match resource:
                case Table():
                    default = links[DEFAULT_ACTION, resource.name]
                    yield TableImage(resource, state.ports, root, default, update)
                case ValueSet():
                    yield ValueSetImage(resource, root, update)
                case CustomCrc():
                    yield CrcImage(resource, root, update)
                case Cells():
                    update.point(root, address_of(resource.buffer))
        for kind, buffer in ((BLOCKED, state.ports.blocked), (RANDOM, state.random.buffer)):
            if (kind, "") in links:
                update.point(links[kind, ""], address_of(buffer))
        if (QUEUES, "") in links:
            yield QueueSettingsImage(state.ports, links[QUEUES, ""], update)
        groups, sessions = links.get((GROUPS, "")), links.get((SESSIONS, ""))
        if groups or sessions:
            defaults = self._flow.default_sessions
            yield ReplicationImage(
                state.replication, state.ports, defaults, groups, sessions, update
            )
