"""The forwarding thread. It alone changes the loop: other threads hand it jobs and frames."""

import ctypes
import os
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from select import POLLIN

from interpreter.runtime.outcomes import DigestMessage
from switch.ports.device import CpuPort, Device, reserve
from switch.ports.dispatch import Dispatcher
from switch.ports.loop.capture import capture_frames
from switch.ports.loop.receive import add_frame, release_batch
from switch.ports.loop.records import BATCH, MAX_FRAME, Loop, Port
from switch.ports.loop.transmit import set_blocked

MAX_INJECTED = 4096  # frames that wait to enter the pipeline


class Forwarder:
    def __init__(
        self,
        cpu: CpuPort | None,
        on_packet_in: Callable[[bytes], None],
        on_digest: Callable[[DigestMessage], None],
    ) -> None:
        self.loop = Loop.from_buffer(reserve(ctypes.sizeof(Loop)))
        self.dispatcher = Dispatcher(self.loop, on_digest)
        self.devices: dict[int, Device] = {}  # replaced, never changed, so any thread may read it
        self.cpu = cpu
        self.stray = Port()  # counts frames injected on ports that are not attached
        self.injected: deque[tuple[int, bytes]] = deque()
        self._on_packet_in = on_packet_in
        self._jobs: deque[tuple[Callable[[], None], Future[None]]] = deque()
        self._is_stopping = False
        self._thread = threading.Thread(target=self._run, name="forwarding", daemon=True)
        self._waker = os.fdopen(os.eventfd(0, os.EFD_CLOEXEC | os.EFD_NONBLOCK), "r+b", 0)
        self.loop.poll_entries[0].descriptor = self._waker.fileno()
        self.loop.poll_entries[0].wanted = POLLIN
        self.loop.cpu = ctypes.addressof(cpu.record) if cpu else 0

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        if self._thread.is_alive():
            self._is_stopping = True
            self.wake()
            self._thread.join()
        self._waker.close()

    def wake(self) -> None:
        self.loop.attention = 1
        with suppress(ValueError):  # stopped
            self._waker.write((1).to_bytes(8, "little"))

    def between_batches(self, job: Callable[[], None]) -> None:
        """Run `job` on the forwarding thread, and wait for it."""
        if not self._thread.is_alive():
            job()
            return
        done: Future[None] = Future()
        self._jobs.append((job, done))
        self.wake()
        done.result()

    def set_devices(self, devices: dict[int, Device]) -> None:
        """A job."""
        loop = self.loop
        for number in self.devices.keys() - devices.keys():
            record = self.devices[number].record
            set_blocked(loop, record, False)
            loop.by_number[number] = 0
            if loop.oversized.port == ctypes.addressof(record):
                loop.oversized.length = 0
        for index, device in enumerate(devices.values()):
            loop.ports[index] = loop.by_number[device.number] = ctypes.addressof(device.record)
        loop.port_count = len(devices)
        loop.queues_due = 0
        self.devices = devices

    def _run(self) -> None:
        self.dispatcher.guarded(self.dispatcher.prepare_to_wait)
        while not self._is_stopping:
            self.dispatcher.guarded(self._turn)
            if self.loop.count:  # left by a failure
                self.dispatcher.internal_error += self.loop.count - self.loop.done
                release_batch(self.loop)

    def _turn(self) -> None:
        self.dispatcher.code.forward(self.loop)
        self._finish_batch()
        if self.loop.attention:
            self._attend()
        self.dispatcher.prepare_to_wait()

    def _finish_batch(self) -> None:
        if self.loop.count:
            self.dispatcher.finish_batch()
            release_batch(self.loop)

    def _attend(self) -> None:
        self._waker.read(8)
        self.loop.attention = 0
        self.dispatcher.guarded(self.dispatcher.collect_events)
        self._deliver_packet_ins()
        while self._jobs:
            job, done = self._jobs.popleft()
            try:
                job()
                done.set_result(None)
            except Exception as error:
                done.set_exception(error)
        for device in self.devices.values():
            device.attend()
        if self.injected:
            self._take_injected()

    def _deliver_packet_ins(self) -> None:
        if self.cpu and self.cpu.record.backlog_frames:
            for frame in self.cpu.take_frames():
                self.dispatcher.guarded(self._on_packet_in, frame)

    def _take_injected(self) -> None:
        """One batch of them. If more wait, the waker ends the loop's next poll."""
        loop = self.loop
        taken = [self.injected.popleft() for _ in range(min(len(self.injected), BATCH))]
        buffers = [ctypes.create_string_buffer(data, len(data) + 64) for _, data in taken]
        for (number, data), buffer in zip(taken, buffers, strict=True):
            device = (
                self.cpu if self.cpu and number == self.cpu.number else self.devices.get(number)
            )
            record = device.record if device else self.stray
            if len(data) > MAX_FRAME:
                record.received += 1
                record.oversize += 1
                continue
            add_frame(loop, record, ctypes.addressof(buffer), len(data))
            frame = loop.frames[loop.count - 1]
            frame.port = number
            capture_frames(loop, record.capture_in, ctypes.addressof(frame), 1)
        self.dispatcher.prepare_to_wait()
        self._finish_batch()
        if self.injected:
            self._waker.write((1).to_bytes(8, "little"))
