"""Appends frames to a pcap file: one write for a batch and no buffer, so nothing can be lost."""

from ctypes import addressof
from errno import EINTR
from time import CLOCK_REALTIME

from interpreter.jit.batch import Frame
from switch.ports.loop.inbox import call_python
from switch.ports.loop.kernel import point
from switch.ports.loop.records import FRAME_BYTES, Capture, Loop, Port, Switch
from switch.subset.system import nanoseconds, writev

_PCAP_HEADER_BYTES = 16


def capture_received(loop: Loop, port: Port, first: int) -> None:
    """Record the frames that the port has added to its switch's inbox, from index `first`."""
    switch = Switch.from_address(port.switch)
    if port.capture_in.descriptor:
        frames = addressof(switch.inbox) + first * FRAME_BYTES
        _capture(loop, port, port.capture_in, frames, switch.inbox_count - first)


def capture_sent(loop: Loop, port: Port, first: int, count: int) -> None:
    if port.capture_out.descriptor:
        _capture(loop, port, port.capture_out, addressof(port.outbox[first]), count)


def _capture(loop: Loop, port: Port, capture: Capture, frames: int, count: int) -> None:
    if capture.error:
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
        call_python(loop, Switch.from_address(port.switch))
    else:
        capture.whole_bytes += total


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
