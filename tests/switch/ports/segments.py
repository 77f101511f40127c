"""TCP segments as a sender's card makes them, and ways in which a program may change one."""

from random import Random

from scapy.layers.inet import IP, TCP, IPOption_NOP
from scapy.layers.inet6 import IPv6, IPv6ExtHdrDestOpt
from scapy.layers.l2 import Dot1AD, Dot1Q, Ether

ETHERNET = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:99")
V4 = IP(src="10.0.0.1", dst="10.0.0.2", id=0xFFFE, flags="DF")
V6 = IPv6(src="fd00::1", dst="fd00::2")
FRONTS = {
    "ipv4": ETHERNET / V4,
    "ipv4 options": ETHERNET / IP(src="1.1.1.1", dst="2.2.2.2", options=[IPOption_NOP()] * 4),
    "ipv6": ETHERNET / V6,
    "ipv6 extension": ETHERNET / V6 / IPv6ExtHdrDestOpt(),
    "vlan": ETHERNET / Dot1Q(vlan=5) / V4,
    "two vlans": ETHERNET / Dot1AD(vlan=4) / Dot1Q(vlan=5) / V6,
}


def burst(front, sizes, first="A", last="A", sequence=0xFFFFFF00):
    """Consecutive segments, as scapy packets whose lengths and checksums are still to be made."""
    packets = []
    for number, size in enumerate(sizes):
        flags = first if number == 0 else last if number == len(sizes) - 1 else "A"
        tcp = TCP(seq=sequence % 2**32, flags=flags, options=[("Timestamp", (1, 2))])
        packet = front / tcp / Random(sequence).randbytes(size)
        if IP in packet:
            packet[IP].id = (packet[IP].id + number) & 0xFFFF
        packets.append(packet)
        sequence += size
    return packets


def _ip(packet):
    return packet[IP] if IP in packet else packet[IPv6]


def _setting(layer, name, value):
    def change(packet):
        packet = packet.copy()
        setattr(_ip(packet) if layer is IP else packet[layer], name, value)
        return [bytes(packet)]

    return change


def _flipping(index):
    def change(packet):
        frame = bytearray(bytes(packet))
        frame[index] ^= 1
        return [bytes(frame)]

    return change


def _mark_congestion(packet):
    return _setting(IP, "tos" if IP in packet else "tc", 3)(packet)


def _lower_ttl(packet):
    return _setting(IP, "ttl" if IP in packet else "hlim", 9)(packet)


# Each gives the frames that leave in the segment's place.
CHANGES = {
    "drop": lambda packet: [],
    "duplicate": lambda packet: [bytes(packet)] * 2,
    "truncate": lambda packet: [bytes(packet)[:-1]],
    "pad": lambda packet: [bytes(packet) + bytes(2)],
    "unknown header": lambda packet: [bytes(packet)[:12] + b"\x12\x12" + bytes(packet)[12:]],
    "payload with a stale checksum": _flipping(-1),
    "destination": _flipping(5),
    "congestion": _mark_congestion,
    "ttl": _lower_ttl,
    "identification": _setting(IP, "id", 77),
    "ip checksum": _setting(IP, "chksum", 0xBAD),
    "tcp checksum": _setting(TCP, "chksum", 0xBAD),
    "sequence": _setting(TCP, "seq", 5),
    "window": _setting(TCP, "window", 5),
    "option": _setting(TCP, "options", [("Timestamp", (1, 3))]),
    **{f"flag {flag}": _setting(TCP, "flags", "A" + flag) for flag in "FSRPUEC"},
}
