"""Send a burst of probes, and show the longest queue met at each hop: probe.py ADDRESS [COUNT]"""

import socket
import struct
import sys

PROBE_PORT = 5555
EMPTY_PROBE = bytes([0])
HOP = struct.Struct("!BBHI")


def wait_for_reflector(prober):
    for _ in range(10):
        prober.sendto(EMPTY_PROBE, destination)
        if receive(prober, 1):
            return
    sys.exit(f"no answer from {destination[0]}")


def receive(prober, count):
    probes = []
    try:
        while len(probes) < count:
            probes.append(prober.recv(2048))
    except TimeoutError:
        pass
    return probes


def hops_of(probe):
    """(switch, port, depth, microseconds) for each hop, in the order of the path."""
    return list(HOP.iter_unpack(probe[1:]))[::-1]


destination = (sys.argv[1], PROBE_PORT)
count = int(sys.argv[2]) if len(sys.argv) > 2 else 40

with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as prober:
    prober.settimeout(1)
    wait_for_reflector(prober)
    for _ in range(count):
        prober.sendto(EMPTY_PROBE, destination)
    probes = receive(prober, count)

print(f"{len(probes)} of {count} probes came back")
for visits in zip(*map(hops_of, probes), strict=False):
    switches, ports, depths, times = zip(*visits, strict=True)
    print(
        f"s{switches[0]} port {ports[0]}: longest queue {max(depths)} packets, "
        f"longest wait {max(times) / 1000:.1f} ms"
    )
