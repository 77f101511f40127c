"""Frames for relay.p4, and a datapath that runs it."""

from functools import cache
from pathlib import Path

from scapy.utils import RawPcapReader

from interpreter.load import load_file
from interpreter.pipeline import Pipeline
from switch.ports.loop_code import INTERPRETED
from tests.support.network import wait_until

RELAY = Path(__file__).with_name("relay.p4")
CPU = 255
TO_PORT, TO_GROUP, DROP, DIGEST = 0x10, 0x20, 0x30, 0x40


def order(verb, target=0, number=0, length=60):
    """A frame of an experimental EtherType, which hosts ignore."""
    start = bytes([verb]) + target.to_bytes(2) + bytes(3) + b"\2\0\0\0\0\1\x88\xb5"
    return (start + number.to_bytes(4)).ljust(length, b"\xa5")


def number_of(frame):
    return int.from_bytes(frame[14:18])


def depth_of(frame):
    return frame[3]


@cache
def _relay():
    return load_file(RELAY)


def relay(engine):
    pipeline = Pipeline(_relay(), engine)
    assert pipeline.engine_name == engine
    return pipeline


def run_relay(datapath, engine):
    """Under the JIT, wait until the loop is machine code too."""
    datapath.set_pipeline(relay(engine))
    if engine == "jit":
        wait_until(lambda: datapath._dispatcher.code is not INTERPRETED)


def settled(datapath, received):
    """The report, once `received` frames have come in and every one is accounted for."""

    def balanced():
        report = datapath.report()
        gone = report.sent + sum(report.drops.values())
        return report.received == received and received + report.copies == gone and report

    try:
        return wait_until(balanced, timeout=30)
    finally:
        print(datapath.report())


def drops(report):
    return {cause: count for cause, count in report.drops.items() if count}


def read_pcap(path):
    with RawPcapReader(str(path)) as reader:
        return [frame for frame, _ in reader]


class Watcher:
    def __init__(self, pick, resting_until=0):
        self.wants = lambda port, data: pick(number_of(data))
        self.resting_until = lambda: resting_until
        self.seen = []

    def observe(self, port, data, trace, outcome):
        self.seen.append((number_of(data), trace.branches[0].verdict["fate"]))
