"""The packet replication engine: multicast groups and clone sessions.

A group is a list of nodes, as in bmv2. An API that thinks in replicas makes a node for each.
"""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

from interpreter.state.errors import Refusal, StateError, require_fit
from interpreter.state.ledger import Ledger, TrackedMap
from interpreter.state.ports import PortSettings

MAX_REPLICAS = 4096


class Replica(NamedTuple):
    port: int
    instance: int = 0


# For each of some replicas, those that stand in for it while its port is down, best first.
Backups = tuple[tuple[Replica, ...], ...]


class Node(NamedTuple):
    instance: int
    ports: tuple[int, ...]
    backups: tuple[Replica, ...] = ()


class CloneSession(NamedTuple):
    """Sends to `replicas` or, if it is not 0, to `group`. A `truncate` of 0 keeps all bytes."""

    replicas: tuple[Replica, ...] = ()
    group: int = 0
    truncate: int = 0
    class_of_service: int = 0
    backups: Backups = ()


class Replication:
    """Changes have the part "group", "node" or "session". The target sets the widths."""

    def __init__(self, ledger: Ledger, ports: PortSettings) -> None:
        self._ledger, self._ports = ledger, ports
        self.port_bits, self.group_bits, self.session_bits = 9, 16, 15
        self.groups: TrackedMap[int, tuple[int, ...]] = TrackedMap(ledger, self, "group")
        self.nodes: TrackedMap[int, Node] = TrackedMap(ledger, self, "node")
        self.sessions: TrackedMap[int, CloneSession] = TrackedMap(ledger, self, "session")

    def replicas(self, group_id: int) -> tuple[Replica, ...]:
        """In the order of sending; none for an unknown group."""
        nodes = [self.nodes[handle] for handle in self.groups.get(group_id, ())]
        return tuple(
            self._first_live(Replica(port, node.instance), node.backups)
            for node in nodes
            for port in node.ports
        )

    def configured_replicas(self, group_id: int) -> tuple[Replica, ...]:
        """As they were written, whichever links are down."""
        nodes = [self.nodes[handle] for handle in self.group(group_id)]
        return tuple(Replica(port, node.instance) for node in nodes for port in node.ports)

    def session_replicas(self, session: CloneSession) -> tuple[Replica, ...]:
        if session.group:
            return self.replicas(session.group)
        if not session.backups:
            return session.replicas
        return tuple(map(self._first_live, session.replicas, session.backups))

    def insert_group(
        self, group_id: int, replicas: Sequence[Replica] = (), backups: Backups = ()
    ) -> None:
        if not 0 < group_id < 1 << self.group_bits:
            highest = (1 << self.group_bits) - 1
            problem = f"multicast group {group_id}: ids run from 1 to {highest}"
            raise StateError(Refusal.INVALID, problem)
        with self._ledger:
            if group_id in self.groups:
                problem = f"multicast group {group_id} already exists"
                raise StateError(Refusal.ALREADY_EXISTS, problem)
            self.groups.put(group_id, ())
            self.modify_group(group_id, replicas, backups)

    def modify_group(
        self, group_id: int, replicas: Sequence[Replica], backups: Backups = ()
    ) -> None:
        """Replace the group's nodes, and destroy the old ones."""
        with self._ledger:
            old = self.group(group_id)
            self._validate_replicas(replicas, f"multicast group {group_id}", backups)
            handles = []
            for (port, instance), spares in zip(
                replicas, backups or [()] * len(replicas), strict=True
            ):
                handles.append(self.nodes.unused_key())
                self.nodes.put(handles[-1], Node(instance, (port,), spares))
            self.groups.put(group_id, tuple(handles))
            for handle in old:
                self.nodes.put(handle, None)

    def delete_group(self, group_id: int, keep_nodes: bool = False) -> None:
        with self._ledger:
            if keep_nodes:
                self.group(group_id)
            else:
                self.modify_group(group_id, ())
            self.groups.put(group_id, None)

    def group(self, group_id: int) -> tuple[int, ...]:
        if group_id not in self.groups:
            raise StateError(Refusal.NOT_FOUND, f"there is no multicast group {group_id}")
        return self.groups[group_id]

    def node(self, handle: int) -> Node:
        if handle not in self.nodes:
            raise StateError(Refusal.NOT_FOUND, f"there is no multicast node {handle}")
        return self.nodes[handle]

    def create_node(self, instance: int, ports: Sequence[int]) -> int:
        with self._ledger:
            handle = self.nodes.unused_key()
            self._put_node(handle, Node(instance, ()), ports)
            return handle

    def update_node(self, handle: int, ports: Sequence[int]) -> None:
        with self._ledger:
            self._put_node(handle, self.node(handle), ports)

    def destroy_node(self, handle: int) -> None:
        with self._ledger:
            self.node(handle)
            if (group_id := self._group_of(handle)) is not None:
                self.dissociate(group_id, handle)
            self.nodes.put(handle, None)

    def associate(self, group_id: int, handle: int) -> None:
        with self._ledger:
            handles, node = self.group(group_id), self.node(handle)
            if (holder := self._group_of(handle)) is not None:
                problem = f"multicast node {handle} is already in group {holder}"
                raise StateError(Refusal.IN_USE, problem)
            count = len(self.replicas(group_id)) + len(node.ports)
            self._require_few(count, f"multicast group {group_id}")
            self.groups.put(group_id, (*handles, handle))

    def dissociate(self, group_id: int, handle: int) -> None:
        with self._ledger:
            handles = self.group(group_id)
            if handle not in handles:
                problem = f"multicast node {handle} is not in group {group_id}"
                raise StateError(Refusal.NOT_FOUND, problem)
            self.groups.put(group_id, tuple(other for other in handles if other != handle))

    def session(self, session_id: int) -> CloneSession:
        if session_id not in self.sessions:
            raise StateError(Refusal.NOT_FOUND, f"there is no clone session {session_id}")
        return self.sessions[session_id]

    def set_session(self, session_id: int, session: CloneSession) -> None:
        """Create the session, or replace it."""
        what = f"clone session {session_id}"
        require_fit(session_id, self.session_bits, what)
        require_fit(session.group, self.group_bits, f"{what}, group")
        require_fit(session.truncate, 31, f"{what}, packet length")
        require_fit(session.class_of_service, 8, f"{what}, class of service")
        self._validate_replicas(session.replicas, what, session.backups)
        self.sessions.put(session_id, session)

    def delete_session(self, session_id: int) -> None:
        with self._ledger:
            self.session(session_id)
            self.sessions.put(session_id, None)

    def _first_live(self, replica: Replica, backups: Sequence[Replica]) -> Replica:
        live = (each for each in (replica, *backups) if each.port not in self._ports.down)
        return next(live, replica) if backups else replica

    def _put_node(self, handle: int, node: Node, ports: Sequence[int]) -> None:
        node, instance = node._replace(ports=tuple(sorted(set(ports)))), node.instance
        require_fit(instance, 16, "multicast node, instance")
        self._validate_replicas([Replica(port, instance) for port in node.ports], "multicast node")
        self.nodes.put(handle, node)

    def _group_of(self, handle: int) -> int | None:
        return next((group for group, handles in self.groups.items() if handle in handles), None)

    def _validate_replicas(
        self, replicas: Sequence[Replica], what: str, backups: Backups = ()
    ) -> None:
        for (port, _), spares in zip(replicas, backups, strict=False):
            if any(spare.port == port for spare in spares):
                raise StateError(Refusal.INVALID, f"{what}: port {port} is its own backup")
        replicas = [*replicas, *chain(*backups)]
        self._require_few(len(replicas), what)
        seen: set[Replica] = set()
        for replica in replicas:
            require_fit(replica.port, self.port_bits, f"{what}, port")
            require_fit(replica.instance, 16, f"{what}, instance")
            if replica in seen:
                problem = f"port {replica.port}, instance {replica.instance} is listed twice"
                raise StateError(Refusal.INVALID, f"{what}: {problem}")
            seen.add(replica)

    @staticmethod
    def _require_few(count: int, what: str) -> None:
        if count > MAX_REPLICAS:
            problem = f"{what}: {count} replicas, and the limit is {MAX_REPLICAS}"
            raise StateError(Refusal.FULL, problem)
