"""The flow that V1Model and PSA share: ingress, copies, egress queues, egress, and round again."""

from __future__ import annotations

from abc import abstractmethod
from collections import deque
from dataclasses import dataclass
from typing import Generic, TypeVar

from interpreter import ir
from interpreter.diagnostics import NOWHERE
from interpreter.reference.causes import Origin
from interpreter.reference.trace import Branch
from interpreter.runtime.options import TargetOptions
from interpreter.runtime.signals import Abandoned, DropCause
from interpreter.state import CloneSession, Replica
from interpreter.targets.queues import EgressQueues
from interpreter.targets.target import Target

# How often a packet and its ancestors may have been resubmitted, recirculated or cloned.
MAX_GENERATIONS = 1000
# How many copies one frame, or one packet leaving a queue, may give rise to.
MAX_COPIES = 16_384


@dataclass(kw_only=True)
class Packet:
    """One copy on its way. `data` is what the ingress parser saw."""

    data: bytes
    trace: Branch | None = None
    generation: int = 0
    egress_port: int = 0
    priority: int = 0
    enqueued_at: int = 0
    enqueue_depth: int = 0


P = TypeVar("P", bound=Packet)


class TrafficManager(Target, Generic[P]):
    """Runs each copy as `self.packet`: those bound for egress first, each kind in order."""

    packet: P

    def __init__(self, program: ir.Program, options: TargetOptions | None = None) -> None:
        super().__init__(program, options)
        self.queues: EgressQueues[P] = EgressQueues(self.state.ports)
        self.to_ingress: deque[P] = deque()
        self._to_egress: deque[P] = deque()
        self._copies_left = MAX_COPIES

    @abstractmethod
    def new_packet(self, port: int, data: bytes) -> P: ...

    @abstractmethod
    def ingress(self, packet: P) -> None: ...

    @abstractmethod
    def egress(self, packet: P, queue_depth: int) -> None:
        """`queue_depth` packets were left waiting behind this one."""

    def receive(self, port: int, data: bytes) -> None:
        packet = self.new_packet(port, data)
        packet.trace = self.trace
        self.to_ingress.append(packet)
        self._run()

    def serve_queues(self) -> None:
        if self.queues.count:
            for packet in self.queues.take_due(self.state.clock.now()):
                if packet.trace:
                    waited = (self.state.clock.now() - packet.enqueued_at) // 1000
                    packet.trace.note("queue", f"leaves its queue after {waited} µs")
                self._to_egress.append(packet)
                self._run()

    def next_release(self) -> int | None:
        return self.queues.next_due()

    def queued(self) -> int:
        return self.queues.count

    def enqueue(self, packet: P, port: int, priority: int) -> None:
        """Send `packet` towards egress. If it is dropped instead, other copies go on."""
        outer, self.trace = self.trace, packet.trace
        packet.egress_port, packet.priority = port, priority
        packet.enqueued_at = self.state.clock.now()
        packet.enqueue_depth = depth = self.queues.depth(port, priority)
        if priority >= self.options.priority_queues:
            count = self.options.priority_queues
            reason = f"because its priority is {priority}, and --priority-queues is only {count}"
            self.drop(DropCause.BAD_PRIORITY, reason)
        elif self.queues.is_full(port, priority):
            self.drop(
                DropCause.QUEUE_FULL, f"because port {port}'s queue is full: it holds {depth}"
            )
        elif not self.queues.hold(packet, port, priority, len(packet.data), packet.enqueued_at):
            self._to_egress.append(packet)
        elif packet.trace:
            packet.trace.finish("queued", f"waiting for port {port}, behind {depth} packets")
        self.trace = outer

    def group_replicas(self, group: int, origin: Origin | None) -> tuple[Replica, ...]:
        """The current packet is replaced by a copy for each, or dropped if there are none."""
        replicas = self.state.replication.replicas(group)
        if not replicas:
            known = group in self.state.replication.groups
            problem = "has no ports" if known else "has not been created"
            chosen = f"; it was chosen by {origin}" if origin else ""
            reason = f"because multicast group {group} {problem}{chosen}"
            self.drop(DropCause.NO_REPLICAS, reason, origin.span if origin else NOWHERE)
            return ()
        self._spend(len(replicas))
        self.count_copies(len(replicas) - 1)
        if self.trace:
            ports = ", ".join(str(replica.port) for replica in replicas)
            self.trace.finish("replaced", f"multicast by group {group} to ports {ports}")
        return replicas

    def clone_session(self, session_id: int) -> CloneSession | None:
        return self.state.replication.sessions.get(session_id)

    def clones(self, session_id: int) -> list[tuple[CloneSession, Replica]]:
        """The clones to make of the current packet, which goes on whatever becomes of them."""
        session = self.clone_session(session_id)
        replicas = self.state.replication.session_replicas(session) if session else ()
        if not (session and replicas):
            if self.trace:
                problem = "has no ports" if session else "has not been created"
                self.trace.note("warning", f"no clone is made: session {session_id} {problem}")
            return []
        with self.untraced(), self.dropping_on_failure():
            self.count_copies(1)
            self._require_young()
            self._spend(len(replicas))
            self.count_copies(len(replicas) - 1)
            return [(session, replica) for replica in replicas]
        if self.trace:
            self.trace.note("warning", "no clone is made: the limit on copies is reached")
        return []

    def go_round(self, successor: P, how: str) -> None:
        """Replace the current packet by `successor`, at the start of ingress."""
        self._require_young()
        self._spend(1)
        self.descend(successor, how)
        self.to_ingress.append(successor)
        if self.trace:
            self.trace.finish("replaced", how)

    def descend(self, copy: P, title: str) -> None:
        """Make `copy`, which has metadata of its own, a descendant of the current packet."""
        copy.generation = self.packet.generation + 1
        copy.trace = self.trace and self.trace.fork(title, copy.data)

    def replicate(self, replica: P, title: str) -> None:
        """Make `replica` a multicast copy of the current packet, with all of its history."""
        replica.generation = self.packet.generation
        if self.trace:
            replica.trace = self.trace.fork(title, replica.data)
            replica.trace.causes = self.trace.causes.copy()

    def _require_young(self) -> None:
        if self.packet.generation >= MAX_GENERATIONS:
            reason = f"it had been resubmitted, recirculated or cloned {MAX_GENERATIONS} times"
            raise Abandoned(DropCause.COPY_LIMIT, reason)

    def _spend(self, copies: int) -> None:
        if copies > self._copies_left:
            raise Abandoned(DropCause.COPY_LIMIT, f"one frame gave over {MAX_COPIES} copies")
        self._copies_left -= copies

    def _run(self) -> None:
        self._copies_left = MAX_COPIES
        try:
            while self._to_egress or self.to_ingress:
                outbound = bool(self._to_egress)
                self.packet = packet = (self._to_egress or self.to_ingress).popleft()
                self.trace = packet.trace
                with self.dropping_on_failure():
                    if outbound:
                        self.egress(packet, self.queues.depth(packet.egress_port, packet.priority))
                    else:
                        self.ingress(packet)
        finally:
            # After a bug of ours, the next frame must not meet this one's copies.
            self._to_egress.clear()
            self.to_ingress.clear()
