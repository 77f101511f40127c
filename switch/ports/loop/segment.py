"""Cuts a host's oversized TCP or UDP frame into the frames that its card would have sent.

The kernel says where the innermost transport header is and how much payload a segment takes. One
level of tunnel (VXLAN, Geneve and other UDP tunnels, GRE, IP in IP) may lie in front of it.
"""

from ctypes import addressof

from switch.ports.loop.checksum import UDP_CHECKSUM, finish_checksum, fold, sum_words
from switch.ports.loop.records import Oversized
from switch.subset.memory import (
    load8,
    load_be16,
    load_be32,
    move,
    store8,
    store_be16,
    store_be32,
)

_VLAN, _OUTER_VLAN, _MPLS = 0x8100, 0x88A8, 0x8847
_HOP_BY_HOP, _ROUTING, _DESTINATION_OPTIONS = 0, 43, 60
_UDP, _GRE = 17, 47
_TCP_CHECKSUM = 16
_FIN, _PSH, _CWR = 0x01, 0x08, 0x80
_GRE_HAS_CHECKSUM = 0x80


def plan_segments(big: Oversized, length: int, transport: int, field: int, size: int) -> bool:
    """Find the headers of the frame in `big.data`. False if it is not one that we can cut."""
    data = addressof(big.data)
    if size == 0 or (field != _TCP_CHECKSUM and field != UDP_CHECKSUM):
        return False
    big.transport = transport
    big.checksum_field = field
    big.segment_size = size
    header_words = 2 if field == UDP_CHECKSUM else load8(data + transport + 12) >> 4
    big.payload = transport + 4 * header_words
    if big.payload < transport + field + 2 or big.payload >= length:
        return False
    big.outer = _skip_link_headers(data, transport)
    if big.outer + 20 > transport or not _is_ip_header(data + big.outer, length - big.outer):
        return False
    _find_tunnel(big)
    big.inner = big.outer
    if big.tunnel != transport:
        big.inner = _find_inner_ip(big, length)
        if big.inner == 0:
            return False
    big.position = big.payload
    big.length = length
    return True


def next_segment(big: Oversized, target: int) -> int:
    """Write the next segment at `target`, and give its length."""
    data = addressof(big.data)
    size = min(big.segment_size, big.length - big.position)
    length = big.payload + size
    move(target, data, big.payload)
    move(target + big.payload, data + big.position, size)
    number = (big.position - big.payload) // big.segment_size
    _fix_ip(target + big.inner, length - big.inner, number)
    _fix_transport(big, target + big.transport, size)
    if big.inner != big.outer:
        _fix_ip(target + big.outer, length - big.outer, number)
        _fix_tunnel(big, target, length)
    big.position += size
    return length


def _skip_link_headers(data: int, limit: int) -> int:
    offset = 14
    kind = load_be16(data + 12)
    while offset < limit and kind in (_VLAN, _OUTER_VLAN, _MPLS):
        if kind != _MPLS:
            kind = load_be16(data + offset + 2)
        elif load8(data + offset + 2) & 1:  # bottom of the stack
            kind = 0
        offset += 4
    return offset


def _is_ip_header(header: int, length: int) -> bool:
    version = load8(header) >> 4
    if version == 4:
        return load8(header) & 15 >= 5 and load_be16(header + 2) == length
    return version == 6 and load_be16(header + 4) == length - 40


def _find_tunnel(big: Oversized) -> None:
    """Note what the outer IP header carries, and where. With no tunnel that is the transport."""
    data = addressof(big.data)
    if load8(data + big.outer) >> 4 == 4:
        big.tunnel_protocol = load8(data + big.outer + 9)
        big.tunnel = big.outer + (load8(data + big.outer) & 15) * 4
        return
    protocol = load8(data + big.outer + 6)
    offset = big.outer + 40
    while offset < big.transport and protocol in (_HOP_BY_HOP, _ROUTING, _DESTINATION_OPTIONS):
        protocol = load8(data + offset)
        offset += (load8(data + offset + 1) + 1) * 8
    big.tunnel_protocol = protocol
    big.tunnel = offset


def _find_inner_ip(big: Oversized, length: int) -> int:
    """Tunnel headers are many and UDP does not name them, so search back from the transport."""
    data = addressof(big.data)
    offset = big.transport - 20
    while offset >= big.tunnel:
        room = big.transport - offset
        first = load8(data + offset)
        fits = (first & 15) * 4 == room if first >> 4 == 4 else room >= 40
        if fits and _is_ip_header(data + offset, length - offset):
            return offset
        offset -= 4
    return 0


def _fix_ip(header: int, length: int, number: int) -> None:
    if load8(header) >> 4 == 6:
        store_be16(header + 4, length - 40)
        return
    store_be16(header + 2, length)
    store_be16(header + 4, load_be16(header + 4) + number)
    store_be16(header + 10, 0)
    store_be16(header + 10, sum_words(header, (load8(header) & 15) * 4) ^ 0xFFFF)


def _fix_transport(big: Oversized, header: int, size: int) -> None:
    length = big.payload - big.transport + size
    if big.checksum_field == UDP_CHECKSUM:
        store_be16(header + 4, length)
    else:
        store_be32(header + 4, load_be32(header + 4) + big.position - big.payload)
        flags = load8(header + 13)
        if big.position > big.payload:
            flags &= ~_CWR
        if big.position + size < big.length:
            flags &= ~(_FIN | _PSH)
        store8(header + 13, flags)
    # The host summed a pseudo-header with the whole length: exchange it for this one (RFC 1624).
    field = header + big.checksum_field
    whole_length = big.length - big.transport
    store_be16(field, fold(load_be16(field) + (whole_length ^ 0xFFFF) + length))
    finish_checksum(header, length, big.checksum_field)


def _fix_tunnel(big: Oversized, segment: int, length: int) -> None:
    ip = segment + big.outer
    header = segment + big.tunnel
    length -= big.tunnel
    if big.tunnel_protocol == _UDP:
        store_be16(header + 4, length)
        if load_be16(header + UDP_CHECKSUM):
            addresses = sum_words(ip + 12, 8) if load8(ip) >> 4 == 4 else sum_words(ip + 8, 32)
            store_be16(header + UDP_CHECKSUM, fold(addresses + _UDP + length))
            finish_checksum(header, length, UDP_CHECKSUM)
    elif big.tunnel_protocol == _GRE and load8(header) & _GRE_HAS_CHECKSUM:
        store_be32(header + 4, 0)
        finish_checksum(header, length, 4)
