"""What all kinds of port share: the record that the loop works on, and the memory behind it."""

import ctypes
import mmap
from pathlib import Path

from switch.ports.loop.records import BACKLOG_BYTES, CPU, Port
from switch.ports.loop.transmit import LENGTH_BYTES
from switch.ports.pcap import CaptureFile
from switch.ports.report import PortReport
from switch.subset.memory import load32


def reserve(size: int) -> mmap.mmap:
    """Zeroed memory that costs nothing until it is touched."""
    return mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE)


def address_of(memory: mmap.mmap | memoryview) -> int:
    return ctypes.addressof(ctypes.c_char.from_buffer(memory))


class Device:
    kind = ""

    def __init__(self, number: int, name: str, record_kind: int) -> None:
        self.number = number
        self.name = name
        self._backlog = reserve(BACKLOG_BYTES)
        self.record = Port(number=number, kind=record_kind, descriptor=-1, up=True)
        self.record.backlog = address_of(self._backlog)
        self.captures: list[CaptureFile] = []

    def __str__(self) -> str:
        return f"port {self.number} ({self.name})"

    def start_captures(self, directory: Path) -> None:
        for direction, capture in ("in", self.record.capture_in), ("out", self.record.capture_out):
            self.captures.append(CaptureFile(directory / f"{self.name}_{direction}.pcap", capture))

    def check_link(self) -> bool:
        """Whether the link is up. A device that was deleted and made again is taken back."""
        return True

    def attend(self) -> None:
        """Deal with whatever the loop could not."""
        if self.record.faulty:
            self.record.faulty = False
            self.clear_fault()
        for capture in self.captures:
            capture.check()

    def clear_fault(self) -> None:
        """Deal with the error that poll reported, or it would report it for ever."""

    def lost_in_kernel(self) -> int:
        """Frames that arrived while there was no room for them."""
        return 0

    def report(self) -> PortReport:
        record, lost = self.record, self.lost_in_kernel()
        return PortReport(
            number=self.number,
            name=self.name,
            kind=self.kind,
            up=bool(record.up),
            blocked=bool(record.blocked),
            received=record.received + lost,
            received_bytes=record.received_bytes,
            sent=record.sent,
            sent_bytes=record.sent_bytes,
            drops={
                "ring_overrun": record.ring_overrun + lost,
                "oversize": record.oversize,
                "link_down": record.link_down,
                "send_failure": record.send_failure,
                "queue_full": record.queue_full,
            },
        )

    def close(self) -> None:
        self.record.link_down += self.record.backlog_frames
        self.record.backlog_frames = 0
        for capture in self.captures:
            capture.close()


class CpuPort(Device):
    """The way to and from the controller. Its backlog holds packet-ins until Python takes them."""

    kind = "cpu"

    def __init__(self, number: int) -> None:
        super().__init__(number, "cpu", CPU)

    def take_frames(self) -> list[bytes]:
        record = self.record
        frames = []
        position = record.backlog
        for _ in range(record.backlog_frames):
            frames.append(ctypes.string_at(position + LENGTH_BYTES, load32(position)))
            position += LENGTH_BYTES + len(frames[-1])
        record.backlog_frames = record.backlog_end = 0
        return frames
