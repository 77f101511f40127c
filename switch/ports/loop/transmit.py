"""Sends the pipeline's output, in order for each port, without ever waiting for a link.

When a link takes no more, the frames in hand go to the port's backlog and the port is marked as
blocked, so that later packets wait in its egress queue, where the program sees their number.
"""

from ctypes import addressof
from errno import EAGAIN, EBADFD, EIO, EMSGSIZE, ENETDOWN, ENODEV, ENXIO
from socket import MSG_DONTWAIT

from interpreter.jit.batch import Frame
from switch.ports.loop.capture import FRAME_BYTES, capture_frames, point
from switch.ports.loop.records import (
    BACKLOG_BYTES,
    BACKLOG_FRAMES,
    BATCH,
    CPU,
    FILES,
    MAX_FRAME,
    OFFLOADS_BYTES,
    PORT_NUMBERS,
    TAP,
    Loop,
    Port,
)
from switch.subset.memory import load32, move, store8, store32
from switch.subset.system import sendmmsg, writev

LENGTH_BYTES = 4


def transmit(loop: Loop, frames: int, count: int) -> None:
    """Send the array of `count` frames at `frames`. Their bytes may be reused afterwards."""
    for index in range(count):
        frame = Frame.from_address(frames + index * FRAME_BYTES)
        address = _find_port(loop, frame.port)
        if address:
            _post(loop, Port.from_address(address), frame)
        else:
            loop.no_such_port += 1
    while loop.first_to_flush:
        port = Port.from_address(loop.first_to_flush)
        loop.first_to_flush = port.next_to_flush
        port.is_listed = 0
        _flush(loop, port)


def retry_backlog(loop: Loop, port: Port) -> None:
    while port.backlog_frames:
        count = min(port.backlog_frames, BATCH)
        position = port.backlog + port.backlog_start
        for index in range(count):
            port.outbox[index].data = position + LENGTH_BYTES
            port.outbox[index].length = load32(position)
            position += LENGTH_BYTES + load32(position)
        gone = _send(loop, port, count)
        for index in range(gone):
            port.backlog_start += LENGTH_BYTES + port.outbox[index].length
        port.backlog_frames -= gone
        if gone < count:
            return
    port.backlog_start = 0
    port.backlog_end = 0
    set_blocked(loop, port, False)
    loop.queues_due = 0


def set_blocked(loop: Loop, port: Port, blocked: int) -> None:
    port.blocked = blocked
    if port.number < loop.blocked_flag_count:
        store8(loop.blocked_flags + port.number, blocked)


def _find_port(loop: Loop, number: int) -> int:
    if loop.cpu and number == Port.from_address(loop.cpu).number:
        return loop.cpu
    return int(loop.by_number[number]) if number < PORT_NUMBERS else 0


def _post(loop: Loop, port: Port, frame: Frame) -> None:
    if frame.length > MAX_FRAME:
        port.oversize += 1
        return
    if not port.is_listed:
        port.is_listed = 1
        port.next_to_flush = loop.first_to_flush
        loop.first_to_flush = addressof(port)
    port.outbox[port.outbox_count].data = frame.data
    port.outbox[port.outbox_count].length = frame.length
    port.outbox_count += 1
    if port.outbox_count == BATCH:
        _flush(loop, port)


def _flush(loop: Loop, port: Port) -> None:
    count = port.outbox_count
    port.outbox_count = 0
    gone = 0
    if port.kind == CPU:
        loop.attention = 1  # Python takes packet-ins from the backlog
    elif not port.blocked:
        gone = _send(loop, port, count)
        if gone < count:
            set_blocked(loop, port, True)
    for index in range(gone, count):
        _hold(port, port.outbox[index])


def _hold(port: Port, frame: Frame) -> None:
    size = LENGTH_BYTES + frame.length
    if port.backlog_start > port.backlog_end - port.backlog_start:
        port.backlog_end -= port.backlog_start
        move(port.backlog, port.backlog + port.backlog_start, port.backlog_end)
        port.backlog_start = 0
    is_full = port.backlog_frames >= BACKLOG_FRAMES and port.kind != CPU
    if is_full or port.backlog_end + size > BACKLOG_BYTES:
        port.queue_full += 1
        return
    store32(port.backlog + port.backlog_end, frame.length)
    move(port.backlog + port.backlog_end + LENGTH_BYTES, frame.data, frame.length)
    port.backlog_end += size
    port.backlog_frames += 1


def _send(loop: Loop, port: Port, count: int) -> int:
    """Offer the outbox to the link. Gives how many frames are gone: sent, or counted as lost."""
    gone = 0
    while gone < count:
        sent = _offer(loop, port, gone, count - gone)
        if sent == -EAGAIN:
            break
        if sent < 0:
            _count_failure(port, -sent)
            gone += 1
            continue
        capture_frames(loop, port.capture_out, addressof(port.outbox[gone]), sent)
        if port.up:
            port.sent += sent
            for index in range(gone, gone + sent):
                port.sent_bytes += port.outbox[index].length
        else:
            # A link with no carrier swallows frames and reports success.
            port.link_down += sent
        gone += sent
    return gone


def _offer(loop: Loop, port: Port, first: int, count: int) -> int:
    """Gives how many frames the kernel took, or why it did not take the first."""
    if port.kind == FILES:
        return count
    for index in range(count):
        frame = port.outbox[first + index]
        point(loop.vectors[2 * index], addressof(loop.no_offloads), OFFLOADS_BYTES)
        point(loop.vectors[2 * index + 1], frame.data, frame.length)
        if port.kind == TAP:  # which has no call for several frames
            written = writev(port.descriptor, addressof(loop.vectors[2 * index]), 2)
            if written < 0:
                return index or written
        else:
            loop.messages[index].vectors = addressof(loop.vectors[2 * index])
            loop.messages[index].vector_count = 2
    if port.kind == TAP:
        return count
    return sendmmsg(port.descriptor, addressof(loop.messages), count, MSG_DONTWAIT)


def _count_failure(port: Port, error: int) -> None:
    if error == EMSGSIZE:
        port.oversize += 1
    elif error in (ENETDOWN, ENXIO, ENODEV, EBADFD, EIO) or not port.up:
        port.link_down += 1
    else:
        port.send_failure += 1
