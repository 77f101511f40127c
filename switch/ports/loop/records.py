"""The memory that the loop works on, and the kernel's structures that it exchanges."""

from ctypes import Array, Structure, c_int64, c_uint8
from typing import Annotated

from interpreter.jit.batch import Frame
from switch.subset.memory import I32, I64, U8, U16, U32, Address, record

MAX_PORTS = 1024  # attached at one time
PORT_NUMBERS = 1 << 16
BATCH = 64  # frames taken from one port before the next has its turn
MAX_FRAME = 65_535 + 14 + 8  # the longest IP packet, with an Ethernet header and two VLAN tags
ARENA_BYTES = 4 * MAX_FRAME
BACKLOG_BYTES = 4 << 20
BACKLOG_FRAMES = 512  # for a link; only targets without egress queues come near it
NEVER = (1 << 63) - 1

# A slot holds the kernel's header and a full-sized frame. Longer frames come by recv().
RING_SLOT_BYTES = 1632
RING_BLOCK_BYTES = 1 << 16  # a multiple of every page size
RING_BLOCK_SLOTS = RING_BLOCK_BYTES // RING_SLOT_BYTES

# Values of Port.kind.
INTERFACE, TAP, FILES, CPU = range(4)


@record
class Vector(Structure):
    """struct iovec"""

    data: Address
    length: I64


@record
class Message(Structure):
    """struct mmsghdr"""

    name: Address
    name_length: U32
    vectors: Address
    vector_count: I64
    control: Address
    control_length: I64
    flags: I64
    sent: U32


@record
class PollEntry(Structure):
    """struct pollfd"""

    descriptor: I32
    wanted: U16
    found: U16


@record
class Duration(Structure):
    """struct timespec"""

    seconds: I64
    nanoseconds: I64


@record
class Slot(Structure):
    """struct tpacket2_hdr"""

    status: U32
    length: U32
    captured: U32
    frame_offset: U16
    network_offset: U16
    seconds: U32
    nanoseconds: U32
    vlan_tag: U16
    vlan_type: U16


@record
class Offloads(Structure):
    """struct virtio_net_hdr, which comes before every frame in both directions."""

    flags: U8
    segmentation: U8
    header_length: U16
    segment_size: U16
    checksum_start: U16
    checksum_field: U16


OFFLOADS_BYTES = 10


@record
class PcapHeader(Structure):
    seconds: U32
    microseconds: U32
    captured: U32
    length: U32


@record
class Capture(Structure):
    descriptor: I64  # 0: no capture
    whole_bytes: I64  # what the file holds in whole records
    error: I64


@record
class Port(Structure):
    number: I64
    kind: I64
    descriptor: I64
    up: I64
    faulty: I64  # poll reported an error, which Python must clear
    muted: I64  # left out of poll, because its error lasts
    readable: I64  # a TAP device may have frames
    blocked: I64

    ring: Address
    ring_slots: I64
    ring_next: I64

    capture_in: Capture
    capture_out: Capture

    # Frames for the next system call.
    outbox: Annotated[Array[Frame], Frame * BATCH]
    outbox_count: I64
    next_to_flush: Address
    is_listed: I64

    # Frames that the link would not take yet, each after its 32-bit length.
    backlog: Address
    backlog_start: I64
    backlog_end: I64
    backlog_frames: I64

    received: I64
    received_bytes: I64
    sent: I64
    sent_bytes: I64
    ring_overrun: I64
    oversize: I64
    link_down: I64
    send_failure: I64
    queue_full: I64


@record
class Oversized(Structure):
    """A frame that is being cut into segments, perhaps over several batches. See segment.py."""

    port: Address
    length: I64
    position: I64  # of the next segment's payload; equal to `length` when all is done
    segment_size: I64
    outer: I64  # offsets of headers
    tunnel: I64
    inner: I64
    transport: I64
    payload: I64
    tunnel_protocol: I64
    checksum_field: I64
    data: Annotated[Array[c_uint8], c_uint8 * (MAX_FRAME + 64)]


@record
class Loop(Structure):
    attention: U32  # another thread has work for the Python side

    # The native engine's function, its Batch, and the state's byte for each blocked port.
    is_native: I64  # whether the engine may run without asking Python
    engine: Address
    engine_batch: Address
    blocked_flags: Address
    blocked_flag_count: I64

    # CLOCK_MONOTONIC, in nanoseconds.
    native_until: I64  # from then on, Python sees each batch first
    queues_due: I64
    last_poll: I64
    burst: I64  # frames since the loop last slept

    cpu: Address  # a Port, or 0
    port_count: I64
    turn: I64
    ports: Annotated[Array[c_int64], c_int64 * MAX_PORTS]
    poll_entries: Annotated[Array[PollEntry], PollEntry * (MAX_PORTS + 1)]  # waker, ports
    by_number: Annotated[Array[c_int64], c_int64 * PORT_NUMBERS]
    no_such_port: I64

    # The batch in hand. Frames before `done` have been through the pipeline.
    frames: Annotated[Array[Frame], Frame * BATCH]
    count: I64
    done: I64
    source: Address  # the Port whose ring slots the batch holds
    slots_held: I64
    arena_used: I64

    first_to_flush: Address
    timeout: Duration
    no_offloads: Offloads
    messages: Annotated[Array[Message], Message * BATCH]
    vectors: Annotated[Array[Vector], Vector * (2 * BATCH)]
    pcap_headers: Annotated[Array[PcapHeader], PcapHeader * BATCH]
    oversized: Oversized
    arena: Annotated[Array[c_uint8], c_uint8 * ARENA_BYTES]  # frames that are not in a ring
