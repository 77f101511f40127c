"""Fills a batch from one port, with frames as they would have been on a wire."""

from ctypes import addressof
from errno import ENETDOWN
from socket import MSG_DONTWAIT, MSG_TRUNC

from switch.ports.loop.capture import capture_frames
from switch.ports.loop.checksum import finish_checksum
from switch.ports.loop.records import (
    ARENA_BYTES,
    BATCH,
    INTERFACE,
    MAX_FRAME,
    OFFLOADS_BYTES,
    RING_BLOCK_BYTES,
    RING_BLOCK_SLOTS,
    RING_SLOT_BYTES,
    Loop,
    Offloads,
    Port,
    Slot,
)
from switch.ports.loop.segment import next_segment, plan_segments
from switch.subset.memory import load_acquire, move, store_be16, store_release
from switch.subset.system import read, recv

# Slot.status
_KERNEL_OWNS, _USER_OWNS, _WHOLE_FRAME_QUEUED, _HAS_VLAN = 0, 1, 2, 16
_NEEDS_CHECKSUM = 1  # Offloads.flags
_VLAN_BYTES = 4
_LONGEST_READ = OFFLOADS_BYTES + MAX_FRAME - _VLAN_BYTES
# Engines may read a little past the end of a frame.
_ARENA_LIMIT = ARENA_BYTES - OFFLOADS_BYTES - MAX_FRAME - 64


def receive_batch(loop: Loop) -> None:
    """Ports take turns, so a flood on one delays another by a batch at most."""
    if loop.oversized.position < loop.oversized.length:
        port = Port.from_address(loop.oversized.port)
        _take_segments(loop, port)
        capture_frames(loop, port.capture_in, addressof(loop.frames), loop.count)
        return
    for _ in range(loop.port_count):
        loop.turn = loop.turn + 1 if loop.turn + 1 < loop.port_count else 0
        port = Port.from_address(loop.ports[loop.turn])
        if port.kind == INTERFACE:
            _read_ring(loop, port)
        elif port.readable:
            _read_tap(loop, port)
        if loop.count:
            capture_frames(loop, port.capture_in, addressof(loop.frames), loop.count)
            return
        release_batch(loop)


def release_batch(loop: Loop) -> None:
    """Give the batch's ring slots back to the kernel."""
    if loop.slots_held:
        port = Port.from_address(loop.source)
        for _ in range(loop.slots_held):
            store_release(_slot_address(port, port.ring_next), _KERNEL_OWNS)
            port.ring_next = port.ring_next + 1 if port.ring_next + 1 < port.ring_slots else 0
    loop.slots_held = 0
    loop.count = 0
    loop.done = 0
    loop.arena_used = 0


def is_falling_behind(loop: Loop) -> bool:
    """Whether the ring that was read last is a quarter full."""
    if not loop.slots_held:
        return False
    port = Port.from_address(loop.source)
    index = (port.ring_next + port.ring_slots // 4) % port.ring_slots
    return load_acquire(_slot_address(port, index)) & _USER_OWNS != 0


def _slot_address(port: Port, index: int) -> int:
    block = port.ring + index // RING_BLOCK_SLOTS * RING_BLOCK_BYTES
    return block + index % RING_BLOCK_SLOTS * RING_SLOT_BYTES


def _has_room(loop: Loop) -> bool:
    return loop.count < BATCH and loop.arena_used < _ARENA_LIMIT


def _read_ring(loop: Loop, port: Port) -> None:
    loop.source = addressof(port)
    index = port.ring_next
    while _has_room(loop) and loop.slots_held < BATCH:
        slot = Slot.from_address(_slot_address(port, index))
        if not load_acquire(addressof(slot)) & _USER_OWNS:
            return
        loop.slots_held += 1
        index = index + 1 if index + 1 < port.ring_slots else 0
        _read_slot(loop, port, slot)


def _read_slot(loop: Loop, port: Port, slot: Slot) -> None:
    vlan = slot.vlan_type << 16 | slot.vlan_tag if slot.status & _HAS_VLAN else 0
    if slot.captured == slot.length:
        _accept(loop, port, addressof(slot) + slot.frame_offset, slot.length, vlan)
        return
    size = -1
    space = addressof(loop.arena) + loop.arena_used
    if slot.status & _WHOLE_FRAME_QUEUED:
        size = recv(port.descriptor, space, _LONGEST_READ, MSG_DONTWAIT | MSG_TRUNC)
        while size == -ENETDOWN:  # reported once, ahead of the frames that wait
            size = recv(port.descriptor, space, _LONGEST_READ, MSG_DONTWAIT | MSG_TRUNC)
    if size < OFFLOADS_BYTES:
        port.received += 1
        port.ring_overrun += 1
    else:
        _accept_from_arena(loop, port, size, vlan)


def _read_tap(loop: Loop, port: Port) -> None:
    """A TAP device gives one frame to a read, but that may be 64 KiB of segments."""
    for _ in range(BATCH):
        if not _has_room(loop):
            return
        size = read(port.descriptor, addressof(loop.arena) + loop.arena_used, _LONGEST_READ + 1)
        if size < OFFLOADS_BYTES:
            port.readable = 0
            return
        _accept_from_arena(loop, port, size, 0)


def _accept_from_arena(loop: Loop, port: Port, size: int, vlan: int) -> None:
    if size > _LONGEST_READ:
        _refuse(port)
        return
    data = addressof(loop.arena) + loop.arena_used + OFFLOADS_BYTES
    loop.arena_used += size
    _accept(loop, port, data, size - OFFLOADS_BYTES, vlan)


def _accept(loop: Loop, port: Port, data: int, length: int, vlan: int) -> None:
    """Take a frame that follows its Offloads header. `vlan` is the tag that the kernel took off."""
    offloads = Offloads.from_address(data - OFFLOADS_BYTES)
    start = offloads.checksum_start
    field = offloads.checksum_field
    segment_size = offloads.segment_size if offloads.segmentation else 0
    unfinished = offloads.flags & _NEEDS_CHECKSUM and start + field + 2 <= length
    if vlan:  # this overwrites `offloads`
        data -= _VLAN_BYTES
        move(data, data + _VLAN_BYTES, 12)
        store_be16(data + 12, vlan >> 16)
        store_be16(data + 14, vlan)
        length += _VLAN_BYTES
        start += _VLAN_BYTES
    if not segment_size:
        if unfinished:
            finish_checksum(data + start, length - start, field)
        add_frame(loop, port, data, length)
        return
    move(addressof(loop.oversized.data), data, length)
    if unfinished and plan_segments(loop.oversized, length, start, field, segment_size):
        loop.oversized.port = addressof(port)
        _take_segments(loop, port)
    else:
        _refuse(port)


def _take_segments(loop: Loop, port: Port) -> None:
    while loop.oversized.position < loop.oversized.length and _has_room(loop):
        segment = addressof(loop.arena) + loop.arena_used
        length = next_segment(loop.oversized, segment)
        loop.arena_used += length
        add_frame(loop, port, segment, length)


def _refuse(port: Port) -> None:
    port.received += 1
    port.oversize += 1


def add_frame(loop: Loop, port: Port, data: int, length: int) -> None:
    frame = loop.frames[loop.count]
    frame.data = data
    frame.length = length
    frame.port = port.number
    loop.count += 1
    port.received += 1
    port.received_bytes += length
