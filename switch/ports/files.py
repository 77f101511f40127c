"""Ports that are a pair of pcap files, as with bmv2's --use-files."""

import heapq
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from interpreter.diagnostics import InputError
from switch.ports.device import Device
from switch.ports.loop.records import FILES
from switch.ports.pcap import CaptureFile, read_frames


class FilePort(Device):
    kind = "files"

    def __init__(self, number: int, name: str) -> None:
        super().__init__(number, name, FILES)
        self.input = Path(f"{name}_in.pcap")
        if not self.input.exists():
            raise InputError(f"port {number} takes its frames from {self.input}, which is missing")
        self.captures.append(CaptureFile(Path(f"{name}_out.pcap"), self.record.capture_out))

    def frames(self) -> Iterator[tuple[float, int, bytes]]:
        for time, data in read_frames(self.input):
            yield time, self.number, data


def replay(
    ports: Sequence[FilePort],
    delay: float,
    feed: Callable[[int, bytes], None],
    stopped: threading.Event,
) -> None:
    """Files are merged by time. Each pipe goes at its own pace, since it may stay silent."""

    def run(group: Sequence[FilePort]) -> None:
        if stopped.wait(delay):
            return
        for _, number, data in heapq.merge(*(port.frames() for port in group)):
            if stopped.is_set():
                return
            feed(number, data)

    groups = [[port] for port in ports if port.input.is_fifo()]
    groups.append([port for port in ports if not port.input.is_fifo()])
    for group in groups:
        threading.Thread(target=run, args=(group,), name="replay", daemon=True).start()
