"""Appends frames to a pcap file: one write for a batch and no buffer, so nothing can be lost."""

from ctypes import addressof
from errno import EINTR
from time import CLOCK_REALTIME

from interpreter.jit.batch import Frame
from switch.ports.loop.records import Capture, Loop, Vector
from switch.subset.system import nanoseconds, writev

FRAME_BYTES = 16
_PCAP_HEADER_BYTES = 16


def capture_frames(loop: Loop, capture: Capture, frames: int, count: int) -> None:
    """Record at most a batch of frames from the array at `frames`."""
    if not capture.descriptor or capture.error:
        return
    microseconds = nanoseconds(CLOCK_REALTIME) // 1000
    total = 0
    for index in range(count):
        frame = Frame.from_address(frames + index * FRAME_BYTES)
        header = loop.pcap_headers[index]
        header.seconds = microseconds // 1_000_000
        header.microseconds = microseconds % 1_000_000
        header.captured = frame.length
        header.length = frame.length
        point(loop.vectors[2 * index], addressof(header), _PCAP_HEADER_BYTES)
        point(loop.vectors[2 * index + 1], frame.data, frame.length)
        total += _PCAP_HEADER_BYTES + frame.length
    capture.error = _write_all(loop, capture.descriptor, 2 * count)
    if capture.error:
        loop.attention = 1
    else:
        capture.whole_bytes += total


def point(vector: Vector, data: int, length: int) -> None:
    vector.data = data
    vector.length = length


def _write_all(loop: Loop, descriptor: int, count: int) -> int:
    """Write the first `count` vectors. Gives an errno, or 0."""
    first = 0
    while first < count:
        written = writev(descriptor, addressof(loop.vectors[first]), count - first)
        if written == -EINTR:
            continue
        if written < 0:
            return -written
        while first < count and written >= loop.vectors[first].length:
            written -= loop.vectors[first].length
            first += 1
        if first < count:
            loop.vectors[first].data += written
            loop.vectors[first].length -= written
    return 0
