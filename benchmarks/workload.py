"""The programs, entries and frames of the wire benchmarks. All of it is seeded."""

import struct
from ipaddress import IPv4Address
from pathlib import Path
from random import Random

PROGRAMS = Path(__file__).parent / "programs"
SENDER_IP, SENDER_MAC = "192.0.2.1", "02:00:00:00:00:01"
RECEIVER_IP, RECEIVER_MAC = "192.0.2.2", "02:00:00:00:00:02"
# The flood goes to an address that is not the receiver's, whose link counts it and no more.
SINK_MAC = "02:00:00:00:00:ff"
FLOWS = 4096
FRAME_BYTES = 60
ACCESS_RULES = 1000
_PREFIX_LENGTHS = (18, 21, 24, 24, 27, 32)


def routes(count: int) -> list[tuple[int, int]]:
    """The address and length of distinct prefixes inside 100.0.0.0/8."""
    random = Random(count)
    chosen: dict[tuple[int, int], None] = {}
    while len(chosen) < count:
        length = random.choice(_PREFIX_LENGTHS)
        chosen[100 << 24 | random.getrandbits(length - 8) << (32 - length), length] = None
    return list(chosen)


def commands(program: str, route_count: int) -> str:
    """Runtime CLI commands. The hosts' routes come last, so a ping shows that all are in."""
    prefixes = [f"{IPv4Address(address)}/{length}" for address, length in routes(route_count)]
    hosts = [(1, SENDER_IP, SENDER_MAC), (2, RECEIVER_IP, RECEIVER_MAC)]
    if program == "router":
        lines = [f"routes send {prefix} => 2 {SINK_MAC}" for prefix in prefixes]
        lines += [f"routes send {ip}/32 => {port} {mac}" for port, ip, mac in hosts]
    else:
        lines = [_access_rule(number) for number in range(ACCESS_RULES)]
        lines += [f"routes choose_path {prefix} => 8 4" for prefix in prefixes]
        lines += [f"next_hops send {hop} => 2 {SINK_MAC}" for hop in range(8, 12)]
        for port, ip, mac in hosts:
            lines.append(f"next_hops send {port} => {port} {mac}")
            lines.append(f"routes choose_path {ip}/32 => {port} 1")
    return "".join(f"table_add {line}\n" for line in lines)


def _access_rule(number: int) -> str:
    """Eight shapes of rule. None matches the traffic, so every lookup tries them all."""
    source = IPv4Address("172.16.0.0") + 256 * number
    source_mask = ("0xffffff00", "0xffffffff")[number % 2]
    protocol = ("0&&&0", "6&&&0xff")[number // 2 % 2]
    service = ("0&&&0", f"{number}&&&0xffff")[number // 4 % 2]
    return f"access drop {source}&&&{source_mask} {protocol} {service} => {number + 1}"


def frames(route_count: int) -> list[bytes]:
    """A UDP frame of the least size for each flow, spread over the routes."""
    random, known = Random(0), routes(route_count)
    ethernet = bytes.fromhex(f"{SINK_MAC}{SENDER_MAC}0800".replace(":", ""))
    source, length = int(IPv4Address(SENDER_IP)), FRAME_BYTES - len(ethernet)
    made = []
    for flow in range(FLOWS):
        ip = struct.pack("!HHIBBxxII", 0x4500, length, 0, 64, 17, source, random.choice(known)[0])
        checksum = -int.from_bytes(ip) % 0xFFFF
        udp = struct.pack("!HHHxx", 20_000 + flow, 9, length - len(ip))
        frame = ethernet + ip[:10] + checksum.to_bytes(2) + ip[12:] + udp
        made.append(frame.ljust(FRAME_BYTES, b"\0"))
    return made
