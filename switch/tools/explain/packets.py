"""Packets as people give them, and their traces through a pipeline that no daemon runs."""

import re
from collections.abc import Iterator

from interpreter.diagnostics import InputError, Span
from interpreter.pipeline import Pipeline
from interpreter.reference.packets import MAX_PACKET_BYTES
from interpreter.reference.trace import Json, Trace
from interpreter.runtime.clock import ManualClock


def parse_hex(text: str) -> bytes:
    """Hex digits, with any spaces, colons and `0x` between them."""
    digits = re.sub(r"\b0[xX]|[\s:]", "", text)
    if stray := re.search(r"[^0-9a-fA-F]", digits):
        raise InputError(f"the packet must be hex digits, and {stray[0]!r} is not one")
    if len(digits) % 2:
        raise InputError(f"the packet has an odd number of hex digits: {len(digits)}")
    if len(digits) > 2 * MAX_PACKET_BYTES:
        raise InputError(f"the packet is longer than {MAX_PACKET_BYTES} bytes")
    return bytes.fromhex(digits)


def read_capture(path: str) -> Iterator[bytes]:
    """The frames of a pcap or pcapng file."""
    from scapy.error import Scapy_Exception
    from scapy.utils import RawPcapReader

    try:
        with RawPcapReader(path) as capture:
            for data, _ in capture:
                yield data
    except (OSError, EOFError, Scapy_Exception) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read the capture: {reason}", Span(path)) from None


def trace_packet(pipeline: Pipeline, clock: ManualClock, port: int, data: bytes) -> Json:
    """Follow a packet to its end, moving the pipeline's `clock` on while it waits in queues."""
    pipeline.require_port(port)
    trace = Trace()
    pipeline.process(port, data, trace)
    pipeline.advance(clock)
    return trace.to_json()
