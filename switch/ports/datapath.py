"""The switch's ports and the thread that forwards between them."""

from __future__ import annotations

import logging
import threading
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Self

from interpreter.diagnostics import InputError
from interpreter.runtime.outcomes import DigestMessage
from switch.ports.device import CpuPort, Device
from switch.ports.dispatch import Tap
from switch.ports.files import FilePort, replay
from switch.ports.forwarder import MAX_INJECTED, Forwarder
from switch.ports.interface import InterfacePort
from switch.ports.links import LinkWatcher
from switch.ports.loop.records import MAX_PORTS, PORT_NUMBERS
from switch.ports.loop.transmit import set_blocked
from switch.ports.loop_code import compile_loop
from switch.ports.report import Report, Totals, pipeline_totals, port_totals
from switch.ports.tap import TapPort

if TYPE_CHECKING:
    from interpreter.pipeline import Pipeline

log = logging.getLogger(__name__)


class Datapath:
    """Every method may be called from any thread, before or after `start`.

    Those that change ports, taps or the pipeline wait for the forwarding thread, so they must not
    be called inside a transaction or from a callback. `on_packet_in` and `on_digest` are called on
    the forwarding thread, and must not block.
    """

    def __init__(self, *, cpu_port: int | None = None, capture_dir: Path | None = None) -> None:
        self.on_packet_in: Callable[[bytes], None] | None = None
        self.on_digest: Callable[[DigestMessage], None] | None = None
        self._capture_dir = _existing_directory(capture_dir)
        self._cpu = None if cpu_port is None else CpuPort(cpu_port)
        self._forwarder = Forwarder(self._cpu, self._packet_in, self._digest)
        self._dispatcher = self._forwarder.dispatcher
        self._changing = threading.RLock()
        self._counting = threading.Lock()
        self._past: Totals = Counter()  # of what is gone, less what a pipeline came with
        self._stopped = threading.Event()
        self._watcher: LinkWatcher | None = None
        self._compiler: threading.Thread | None = None

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        with self._changing:
            self._forwarder.start()

    def stop(self) -> None:
        with self._changing:
            if self._stopped.is_set():
                return
            self._stopped.set()
            self._forwarder.stop()
        if self._watcher:
            self._watcher.close()
        # Closing a ring waits for the kernel's readers, so all wait together.
        closers = [threading.Thread(target=each.close) for each in self._forwarder.devices.values()]
        for thread in closers:
            thread.start()
        for thread in filter(None, [*closers, self._compiler]):
            thread.join()

    def add_interface(
        self, port: int, name: str, *, capture_dir: Path | None = None, hears_outgoing: bool = False
    ) -> None:
        kind = partial(InterfacePort, hears_outgoing=hears_outgoing)
        self._add(kind, port, name, _existing_directory(capture_dir) or self._capture_dir)

    def add_tap(self, port: int, name: str, *, capture_dir: Path | None = None) -> None:
        """Make the TAP device, or attach to it if it exists, and bring it up."""
        self._add(TapPort, port, name, _existing_directory(capture_dir) or self._capture_dir)

    def add_files(self, port: int, name: str) -> None:
        """A port that writes NAME_out.pcap, and reads NAME_in.pcap at `replay_files`."""
        self._add(FilePort, port, name, None)

    def replay_files(self, delay: float = 0) -> None:
        ports = [each for each in self._forwarder.devices.values() if isinstance(each, FilePort)]
        replay(ports, delay, self._inject_when_there_is_room, self._stopped)

    def remove_port(self, port: int) -> None:
        with self._changing:
            self._require_running()
            remaining = dict(self._forwarder.devices)
            device = remaining.pop(port, None)
            if device is None:
                known = ", ".join(map(str, sorted(remaining))) or "none"
                raise InputError(f"there is no port {port} to remove (the switch has {known})")
            self._forwarder.between_batches(partial(self._forwarder.set_devices, remaining))
            device.close()
            with self._counting:
                self._past.update(port_totals(device.report()))
            self._set_status(port, up=False)

    @property
    def pipeline(self) -> Pipeline | None:
        return self._dispatcher.pipeline

    def set_pipeline(self, pipeline: Pipeline | None) -> None:
        """Swap between two batches. Call it again after changing the pipeline's engine."""
        with self._changing:
            if pipeline:
                for number, device in self._forwarder.devices.items():
                    pipeline.state.ports.set_link(number, bool(device.record.up))
            self._forwarder.between_batches(partial(self._install, pipeline))
            if self._dispatcher.native and self._compiler is None:
                # The loop runs as Python until then, so the first packet does not wait for LLVM.
                self._compiler = threading.Thread(target=self._compile_loop, name="loop compiler")
                self._compiler.start()

    def inject(self, port: int, data: bytes) -> None:
        """Have a frame enter the pipeline as if from `port`. It never blocks."""
        if len(self._forwarder.injected) < MAX_INJECTED:
            self._forwarder.injected.append((port, data))
            self._forwarder.wake()
        else:
            with self._counting:
                self._past.update(["received", "ring_overrun"])

    def add_packet_tap(self, tap: Tap) -> None:
        self._change_taps(lambda taps: [*taps, tap])

    def remove_packet_tap(self, tap: Tap) -> None:
        self._change_taps(lambda taps: [each for each in taps if each is not tap])

    def report(self) -> Report:
        forwarder, dispatcher = self._forwarder, self._dispatcher
        devices = sorted(filter(None, [*forwarder.devices.values(), self._cpu]), key=_number)
        ports = tuple(device.report() for device in devices)
        with self._counting:
            totals, pipeline = self._past.copy(), self.pipeline
        for part in (*map(port_totals, ports), pipeline_totals(pipeline)):
            totals.update(part)
        totals.update(
            received=forwarder.stray.received,
            oversize=forwarder.stray.oversize,
            waiting=sum(device.record.backlog_frames for device in devices),
            no_such_port=forwarder.loop.no_such_port,
            no_pipeline=dispatcher.no_pipeline,
        )
        if dispatcher.internal_error:
            totals["internal_error"] = dispatcher.internal_error
        return Report.of(ports, totals)

    def _add(
        self, kind: Callable[[int, str], Device], port: int, name: str, capture_dir: Path | None
    ) -> None:
        with self._changing:
            self._check_free(port, name)
            if self._watcher is None and kind is not FilePort:
                self._watcher = LinkWatcher(self._check_links)
            device = kind(port, name)
            try:
                if capture_dir:
                    device.start_captures(capture_dir)
            except InputError:
                device.close()
                raise
            up = device.record.up = device.check_link()
            if not up:
                log.warning("%s is down; it will be used once its link is up", device)
            devices = {**self._forwarder.devices, port: device}
            self._forwarder.between_batches(partial(self._forwarder.set_devices, devices))
            self._set_status(port, up)

    def _require_running(self) -> None:
        if self._stopped.is_set():
            raise InputError("the switch is stopping")

    def _check_free(self, port: int, name: str) -> None:
        self._require_running()
        devices = self._forwarder.devices
        if not 0 <= port < PORT_NUMBERS:
            raise InputError(f"a port's number is from 0 to {PORT_NUMBERS - 1}, not {port}")
        if self._cpu and port == self._cpu.number:
            raise InputError(f"port {port} is the CPU port; give {name} another number")
        if port in devices:
            raise InputError(f"port {port} is already {devices[port].name}; give {name} another")
        for device in devices.values():
            if device.name == name:
                raise InputError(f"{name} is already port {device.number}, so it cannot be {port}")
        if len(devices) == MAX_PORTS:
            raise InputError(f"a switch has at most {MAX_PORTS} ports")

    def _install(self, pipeline: Pipeline | None) -> None:
        old, loop = self.pipeline, self._forwarder.loop
        leaving, arriving = pipeline_totals(old), pipeline_totals(pipeline)
        with self._counting:
            if pipeline is not old:
                if queued := leaving.pop("waiting", 0):
                    leaving["pipeline_replaced"] = queued
                self._past.update(leaving)
                self._past.subtract(arriving)
            self._dispatcher.install(pipeline)
        for device in self._forwarder.devices.values():
            set_blocked(loop, device.record, device.record.blocked)

    def _compile_loop(self) -> None:
        try:
            self._dispatcher.code = compile_loop()
        except Exception:
            log.exception("the forwarding loop could not be compiled, so it stays slow")
        self._forwarder.wake()

    def _change_taps(self, change: Callable[[list[Tap]], list[Tap]]) -> None:
        def job() -> None:
            self._dispatcher.taps = change(self._dispatcher.taps)

        with self._changing:
            self._forwarder.between_batches(job)

    def _inject_when_there_is_room(self, port: int, data: bytes) -> None:
        while len(self._forwarder.injected) > MAX_INJECTED // 2 and not self._stopped.wait(0.005):
            pass
        self.inject(port, data)

    def _check_links(self) -> None:
        changed = []
        with self._changing:
            if self._stopped.is_set():
                return
            for device in self._forwarder.devices.values():
                up = device.check_link()
                if up != device.record.up:
                    device.record.up = up
                    self._set_status(device.number, up)
                    changed.append((device, up))
        self._forwarder.wake()  # even with no change: a device may have been made again meanwhile
        for device, up in changed:
            if up:
                log.info("%s is up", device)
            else:
                log.warning("%s is down", device)

    def _set_status(self, port: int, up: bool) -> None:
        if pipeline := self.pipeline:
            pipeline.state.ports.set_link(port, up)

    def _packet_in(self, frame: bytes) -> None:
        assert self._cpu is not None
        if self.on_packet_in is None:
            self._forwarder.loop.no_such_port += 1
            return
        self._cpu.record.sent += 1
        self._cpu.record.sent_bytes += len(frame)
        self.on_packet_in(frame)

    def _digest(self, digest: DigestMessage) -> None:
        if self.on_digest:
            self.on_digest(digest)


def _number(device: Device) -> int:
    return device.number


def _existing_directory(path: Path | None) -> Path | None:
    if path is not None and not path.is_dir():
        raise InputError(f"there is no directory {path} for the captures; make it first")
    return path
