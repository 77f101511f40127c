"""Works one switch hard, and checks that it lives, stays small and accounts for every frame.

    sudo python -m benchmarks.soak [--frames 10000000]

Plain, truncated, random, jumbo and VLAN-tagged frames come in on port 1, with large TCP frames
whose segments are joined again on the way out. Meanwhile finsy reconnects, pushes new programs and
churns routes; the program is reloaded; port 3 flaps, and port 4 is deleted and made again.
The counts are checked against the sender's and the kernel's. At the end the switch is killed, and
must come back with every acknowledged route.
"""

import argparse
import logging
import os
import re
import signal
import socket
import statistics
import struct
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import redirect_stdout
from itertools import cycle
from pathlib import Path
from random import Random

import finsy

from switch.main import main as petrel
from switch.ports.loop.kernel import NEEDS_CHECKSUM, OFFLOADS_BYTES, TCP_OVER_IPV4
from tests.support.daemon import start_daemon
from tests.support.finsy_router import control, read_routes, route
from tests.support.network import TIMEOUT, Network

PROGRAM = Path(__file__).parent / "programs" / "soak.p4"
FLAGS = [word for port in (1, 2, 3, 4) for word in ("-i", f"{port}@p{port}")]
FLAGS += ["--state-file", "state", "--log-packets", "5"]
SOL_PACKET, PACKET_VNET_HDR = 263, 15
JUMBO_MTU = 9000
BURST = 500
ROUTES_PER_WRITE = 50
WRITES_PER_CONNECTION = 20
ALLOWED_GROWTH_MEGABYTES = 5


def large_frame(random, segments):
    """As a host hands it to its card, after the header that asks for segments of 1,000 bytes."""
    addresses = random.randbytes(4) + bytes([10, 0, *random.randbytes(2)])
    length = 20 + 1000 * segments
    ip = struct.pack("!HHIBBxx", 0x4500, 20 + length, 0, 64, 6) + addresses
    pseudo_sum = (int.from_bytes(addresses) + 6 + length) % 0xFFFF
    tcp = struct.pack("!12xHHHxx", 0x5010, 1000, pseudo_sum)
    offloads = struct.pack("BBHHHH", NEEDS_CHECKSUM, TCP_OVER_IPV4, 54, 1000, 34, 16)
    return offloads + bytes(12) + b"\x08\x00" + ip + tcp + random.randbytes(1000 * segments)


def make_frames(random):
    """A mix to send round and round: each message, and how many frames it is on a wire."""

    def ipv4(length, tags=0):
        link = bytes(12) + b"\x81\x00\x00\x07" * tags + b"\x08\x00"
        header = b"\x45" + random.randbytes(15) + bytes([10, 0, *random.randbytes(2)])
        return (link + header).ljust(length, b"\0")

    kinds = [
        (60, lambda: ipv4(random.choice([60, 60, 60, 576, 1514]))),
        (10, lambda: ipv4(60)[: random.randrange(14, 34)]),
        (10, lambda: bytes(12) + random.randbytes(random.randrange(10, 200))),
        (5, lambda: bytes(12) + b"\x08\x00" + random.randbytes(random.randrange(0, 100))),
        (14, lambda: ipv4(64, tags=random.randrange(1, 4))),
        (1, lambda: ipv4(random.randrange(1515, JUMBO_MTU + 15))),
    ]
    weights, makers = zip(*kinds, strict=True)
    mix = [
        (bytes(OFFLOADS_BYTES) + make(), 1) for make in random.choices(makers, weights, k=10_007)
    ]
    for position in range(0, len(mix), 100):
        segments = random.randrange(2, 46)
        mix[position] = large_frame(random, segments), segments
    return mix


class Soak:
    def __init__(self, folder, network):
        self.folder, self.network = folder, network
        self.switch = network.node()
        self.hosts = {port: network.node() for port in (1, 2, 3, 4)}
        for port, host in self.hosts.items():
            network.link(self.switch, f"p{port}", host, "eth0", JUMBO_MTU if port < 3 else 1500)
        # The kernel then cuts what the switch has joined, so that the host counts segments.
        self.switch.run(["ethtool", "-K", "p2", "tso", "off"])
        self.p4info = folder / "soak.txtpb"
        outputs = ["-o", str(folder / "soak.json"), "--p4runtime-files", str(self.p4info)]
        assert petrel(["compile", str(PROGRAM), *outputs]) == 0
        self.done = threading.Event()
        self.deeds = Counter()
        self.options = None
        self.routes = []
        self.memory = []

    def run(self, frame_count):
        """Gives each check's description, and whether it held."""
        with start_daemon(self.folder, PROGRAM, *FLAGS, node=self.switch) as daemon:
            with ThreadPoolExecutor() as pool:
                helpers = [pool.submit(job, daemon) for job in (self.churn, self.disturb)]
                try:
                    self.send(daemon, frame_count, helpers)
                finally:
                    self.done.set()
            for helper in helpers:
                helper.result()
            checks = self.check_counts(daemon, frame_count) | self.check_memory()
            self.reconnect(daemon)
            checks["the switch never stopped"] = daemon.process.poll() is None
            daemon.process.stop(signal.SIGKILL)
        with start_daemon(self.folder, PROGRAM, *FLAGS, node=self.switch) as daemon:
            kept = control(daemon.grpc_address, self.options, read_routes)
        survived = f"{len(kept)} of {len(self.routes)} acknowledged routes survived SIGKILL"
        return checks | {survived: len(kept) == len(self.routes) > 0}

    def send(self, daemon, frame_count, helpers):
        """At most two bursts are ahead of the switch, so that it is the switch that is soaked."""
        wire, frames = self.hosts[1].packet_socket(), cycle(make_frames(Random(1)))
        wire.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1 << 22)
        wire.setsockopt(SOL_PACKET, PACKET_VNET_HDR, 1)
        sent = 0
        while sent < frame_count:
            deadline = time.monotonic() + TIMEOUT
            while self.is_ahead(daemon, sent, frame_count):
                assert time.monotonic() < deadline, daemon.admin.status()
                for helper in filter(Future.done, helpers):
                    helper.result()
                time.sleep(0.001)
            burst_end = min(sent + BURST, frame_count)
            while sent < burst_end:
                message, count = next(frames)
                if sent + count <= frame_count:
                    wire.send(message)
                    sent += count

    def is_ahead(self, daemon, sent, frame_count):
        # A short run is stretched over two connections, to meet some of everything.
        if self.deeds["connections"] < 2 * min(sent + BURST, frame_count) // frame_count:
            return True
        return daemon.admin.status()["frames"]["received"] < sent - BURST

    def churn(self, daemon):
        while not self.done.is_set():
            self.reconnect(daemon)
            self.deeds["items kept by reloads"] += daemon.admin.reload(PROGRAM)["kept"]
            self.memory.append(private_megabytes(daemon.process.pid))

    def reconnect(self, daemon):
        source = f"#define GENERATION {self.deeds['connections'] + 1}\n{PROGRAM.read_text()}"
        self.options = finsy.SwitchOptions(p4info=self.p4info, p4blob=source.encode())
        control(daemon.grpc_address, self.options, self.write_routes)
        self.deeds["connections"] += 1

    async def write_routes(self, switch):
        random = Random(self.deeds["connections"])
        await switch.insert([finsy.P4MulticastGroupEntry(1, replicas=[2, 3, 4])])
        unused = [f"10.0.{n >> 4}.{(n & 15) << 4}/28" for n in random.sample(range(4096), 4096)]
        self.routes = []
        for turn in range(WRITES_PER_CONNECTION):
            # Port 5 does not exist.
            added = [route(unused.pop(), random.randrange(2, 6)) for _ in range(ROUTES_PER_WRITE)]
            removed = self.routes[: ROUTES_PER_WRITE * (turn % 2)]
            await switch.insert(added)
            await switch.delete(removed)
            self.routes = self.routes[len(removed) :] + added
            self.deeds["table writes"] += len(added) + len(removed)

    def disturb(self, daemon):
        while not self.done.wait(0.5):
            self.hosts[3].set_link("eth0", state="down")
            self.switch.delete_link("p4")
            time.sleep(0.2)
            self.hosts[3].set_link("eth0", state="up")
            self.network.link(self.switch, "p4", self.hosts[4], "eth0")
            self.deeds["link flaps"] += 2

    def check_counts(self, daemon, frame_count):
        status = daemon.settled_status(received=frame_count)
        frames, ports = status["frames"], {port["number"]: port for port in status["ports"]}
        with self.hosts[2].netlink() as netlink:
            [link] = netlink.get_links(self.hosts[2].index("eth0"))
        arrived = link.get_attr("IFLA_STATS64")["rx_packets"]
        drops = {cause: count for cause, count in status["drops"].items() if count}
        print(f"meanwhile: {dict(self.deeds)}\ndrops: {drops}", file=sys.stderr)
        came = frames["received"] + frames["copies"]
        return {
            f"{frame_count:,} frames were sent and {frames['received']:,} received": (
                frames["received"] == frame_count
            ),
            f"with {frames['copies']:,} copies, {frames['sent']:,} left and "
            f"{frames['dropped']:,} were dropped": came == frames["sent"] + frames["dropped"],
            f"port 2 sent {ports[2]['sent']:,} and its host got {arrived:,}": (
                ports[2]["sent"] == arrived > 0
            ),
            f"{ports[2]['joined']:,} of those left in large frames": ports[2]["joined"] > 0,
            "no frame met an internal error": "internal_error" not in drops,
        }

    def check_memory(self):
        """The first quarter is for warming up."""
        quarter = len(self.memory) // 4
        if quarter < 3:
            print("memory was not checked: the run is too short", file=sys.stderr)
            return {}
        early = statistics.median(self.memory[quarter : 2 * quarter])
        late = statistics.median(self.memory[-quarter:])
        text = f"private memory was {early:.1f} MB in the second quarter and {late:.1f} in the last"
        return {text: late - early < ALLOWED_GROWTH_MEGABYTES}


def private_megabytes(pid):
    return int(re.search(r"RssAnon:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--frames", type=int, default=10_000_000)
    arguments = parser.parse_args()
    logging.getLogger("finsy").setLevel(logging.ERROR)  # it misses gNMI at every connection
    with tempfile.TemporaryDirectory() as folder, Network() as network:
        os.environ["PETREL_CACHE_DIR"] = f"{folder}/cache"
        with open(Path(folder, "log"), "w+") as log, redirect_stdout(log):
            try:
                checks = Soak(Path(folder), network).run(arguments.frames)
            except BaseException:
                log.seek(0)
                print(*log.readlines()[-40:], sep="", file=sys.stderr)
                raise
    for text, held in checks.items():
        print(f"{'ok    ' if held else 'FAILED'} {text}")
    return 0 if all(checks.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
