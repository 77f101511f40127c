"""What the switch tells its primaries: packet-ins, digests and idle entries.

The forwarding thread only ever appends to bounded queues here. One thread encodes and sends what
they hold and runs the timers; it sleeps while there is nothing to do.
"""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence

from interpreter.pipeline import Pipeline
from interpreter.runtime.outcomes import DigestMessage
from interpreter.state import Digest
from interpreter.state.digest_batcher import DigestBatcher, DigestList
from p4runtime_server.arbitration import Primary
from p4runtime_server.binding import Binding, BoundDigest
from p4runtime_server.connection import MAX_QUEUED_MESSAGES
from p4runtime_server.device import NO_CONTROLLER, Device
from p4runtime_server.entities.digests import config_of
from p4runtime_server.idle import IdleSweeper
from p4runtime_server.messages import Message, p4runtime

MAX_QUEUED_DIGESTS = 1 << 14
_QUEUE_FULL = "controller queue full"
_DIGEST_QUEUE_FULL = "digest queue full"
_RETRY_SECONDS = 1.0

logger = logging.getLogger(__name__)

Sample = tuple[int, ...]


class Notifier:
    def __init__(
        self,
        device: Device,
        binding: Callable[[], Binding | None],
        primaries: Callable[[], Sequence[Primary]],
    ) -> None:
        self._device, self._current_binding, self._primaries = device, binding, primaries
        self._frames: deque[tuple[Pipeline, bytes]] = deque()
        self._digests: deque[DigestMessage] = deque()
        self._wake = threading.Event()
        self._is_stopped = False
        # The lock guards what follows it. The forwarding thread never takes it.
        self._lock = threading.Lock()
        self._binding: Binding | None = None
        self._sweeper: IdleSweeper | None = None
        self._batchers: dict[Digest, DigestBatcher[Sample]] = {}
        self._thread = threading.Thread(target=self._run, name="p4runtime-notifier", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._is_stopped = True
        self._wake.set()
        self._thread.join()

    def packet_in(self, pipeline: Pipeline, frames: Iterable[bytes]) -> None:
        for frame in frames:
            if not self._primaries():
                self._device.count_drop(NO_CONTROLLER)
            elif len(self._frames) >= MAX_QUEUED_MESSAGES:
                self._device.count_drop(_QUEUE_FULL)
            else:
                self._frames.append((pipeline, frame))
        if self._frames:
            self._wake.set()

    def digests(self, messages: Iterable[DigestMessage]) -> None:
        for message in messages if self._primaries() else ():
            if len(self._digests) < MAX_QUEUED_DIGESTS:
                self._digests.append(message)
            else:
                self._device.count_drop(_DIGEST_QUEUE_FULL)
        if self._digests:
            self._wake.set()

    def acknowledge(self, digest: Digest, list_id: int) -> None:
        with self._lock:
            if digest in self._batchers:
                self._batchers[digest].acknowledge(list_id)

    def primary_changed(self) -> None:
        """The new primary has not seen what the old one left unacknowledged."""
        with self._lock:
            for batcher in self._batchers.values():
                batcher.forget()
        self._wake.set()

    def state_changed(self) -> None:
        """A write or a new pipeline may have changed a digest's configuration or a timeout."""
        with self._lock:
            self._follow_binding()
            if self._sweeper is not None:
                self._sweeper.sweep_soon()
            if self._batchers or (self._sweeper and self._sweeper.deadline is not None):
                self._wake.set()

    def _run(self) -> None:
        pause: float | None = None
        while not self._is_stopped:
            self._wake.wait(pause)
            self._wake.clear()
            try:
                with self._lock:
                    deadline = self._step()
            except Exception:
                logger.exception("P4Runtime: notifications failed")
                pause = _RETRY_SECONDS
            else:
                pause = None if deadline is None else (deadline - time.monotonic_ns()) / 1e9
                pause = pause and min(pause, threading.TIMEOUT_MAX)

    def _step(self) -> int | None:
        """Do what is due, and say when there will be more."""
        is_heard = bool(self._primaries()) and self._follow_binding()
        for _ in range(len(self._frames)):
            self._send_frame(*self._frames.popleft())
        if not is_heard:
            self._digests.clear()
            return None
        assert self._binding is not None and self._sweeper is not None
        for _ in range(len(self._digests)):
            self._batch(self._binding, self._digests.popleft())
        for digest, batcher in self._batchers.items():
            self._send_list(self._binding.digest_of[digest], batcher.poll(time.monotonic_ns()))
        if (due := self._sweeper.deadline) is not None and due <= time.monotonic_ns():
            for table_id, response in self._sweeper.sweep():
                self._send(self._covering(table_id), response, "notification queue full")
        deadlines = [self._sweeper.deadline, *(each.deadline for each in self._batchers.values())]
        return min((deadline for deadline in deadlines if deadline is not None), default=None)

    def _follow_binding(self) -> bool:
        """Keep a batcher for each enabled digest of the running pipeline, if there is one."""
        binding = self._current_binding()
        if binding is not self._binding:
            self._binding, self._batchers = binding, {}
            self._sweeper = IdleSweeper(binding) if binding else None
        if binding is None:
            return False
        for digest in binding.digest_of:
            if (config := config_of(binding.state, digest)) is None:
                self._batchers.pop(digest, None)
            else:
                self._batchers.setdefault(digest, DigestBatcher(config)).config = config
        return True

    def _send_frame(self, pipeline: Pipeline, frame: bytes) -> None:
        binding = self._binding
        primaries = [each for each in self._primaries() if each.rights.receives_packet_ins]
        if not primaries or binding is None:
            self._device.count_drop(NO_CONTROLLER)
        elif binding.pipeline is not pipeline:
            self._device.count_drop("packet-in of a replaced program")
        elif len(frame) < binding.packet_in.size:
            self._device.count_drop("packet-in shorter than its header")
        elif all(primary.connection.is_full for primary in primaries):
            self._device.count_drop(_QUEUE_FULL)
        else:
            response = p4runtime.StreamMessageResponse()
            binding.packet_in.split(response.packet, frame)
            takers = [each for each in primaries if each.rights.wants(response.packet)]
            if not takers:
                self._device.count_drop(NO_CONTROLLER)
            self._send(takers, response, _QUEUE_FULL)

    def _batch(self, binding: Binding, message: DigestMessage) -> None:
        if batcher := self._batchers.get(message.digest):
            ready = batcher.add(message.values, time.monotonic_ns())
            self._send_list(binding.digest_of[message.digest], ready)

    def _send_list(self, bound: BoundDigest, ready: DigestList[Sample] | None) -> None:
        if ready is None:
            return
        response = p4runtime.StreamMessageResponse()
        message = response.digest
        message.digest_id, message.list_id = bound.id, ready.list_id
        message.timestamp = time.time_ns()
        for sample in ready.samples:
            bound.data.encode(message.data.add(), sample)
        if not self._send(self._covering(bound.id), response, _DIGEST_QUEUE_FULL):
            # Nobody will acknowledge it, and its samples must be able to come again.
            self._batchers[bound.digest].acknowledge(ready.list_id)

    def _covering(self, object_id: int) -> list[Primary]:
        return [primary for primary in self._primaries() if primary.rights.covers(object_id)]

    def _send(self, primaries: Sequence[Primary], response: Message, drop_reason: str) -> bool:
        """True if any primary took it."""
        serialized = response.SerializeToString()
        taken = sum(primary.connection.offer(serialized) for primary in primaries)
        if taken < len(primaries):
            self._device.count_drop(drop_reason, len(primaries) - taken)
        return taken > 0
