"""How fast the daemon takes table entries over P4Runtime, and whether that holds as a table fills.

    python benchmarks/table_writes.py [--entries 1000000] [--engine jit]

One client inserts routes in batches of 1,000 and waits for each reply. Requests are serialized
beforehand, so the times are the switch's and the transport's. Needs no root.
"""

import argparse
import os
import platform
import queue
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import grpc

from p4runtime_server.messages import SERVICE_NAME, Message, p4runtime
from p4runtime_server.stub import P4RuntimeStub
from switch.inputs.examples import examples_directory

BATCH = 1000
FIRST_MARK = 10_000
PRIMARY = {"device_id": 1, "election_id": {"low": 1}}
WANTED_RATE = 20_000
WANTED_FLATNESS = 1.5


class Sample(NamedTuple):
    """One batch: the client's wait, and the daemon's CPU time."""

    seconds: float
    cpu_seconds: float


@contextmanager
def daemon(entries: int, engine: str) -> Iterator[tuple[int, grpc.Channel]]:
    """The example router with a large enough table; gives its process id and a channel to it."""
    source = (examples_directory() / "router/router.p4").read_text()
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, "router.p4")
        program.write_text(source.replace("size = 1024;", f"size = {entries};"))
        address = f"unix:{folder}/grpc"
        flags = ["--engine", engine, "--grpc-server-addr", address, "--admin-socket", "none"]
        flags += ["--log-level", "warning"]
        command = [sys.executable, "-m", "petrel", "run", str(program), *flags]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            try:
                assert process.stdout is not None
                if f"({engine})" not in process.stdout.readline():
                    sys.exit(f"the daemon did not start on the {engine} engine")
                with grpc.insecure_channel(address) as channel:
                    yield process.pid, channel
            finally:
                process.terminate()


def serialized_batches(info: Message, entries: int) -> list[bytes]:
    """Distinct prefixes of lengths 24 to 32, in random order."""
    [table] = info.tables
    [forward] = [action for action in info.actions if action.preamble.alias == "forward"]
    networks = random.Random(1).sample(range(1 << 24), entries)
    batches = []
    for start in range(0, entries, BATCH):
        request = p4runtime.WriteRequest(**PRIMARY)
        for network in networks[start : start + BATCH]:
            entry = request.updates.add(type="INSERT").entity.table_entry
            entry.table_id = table.preamble.id
            prefix = entry.match.add(field_id=1).lpm
            prefix.value, prefix.prefix_len = (network << 8).to_bytes(4), 24 + network % 9
            action = entry.action.action
            action.action_id = forward.preamble.id
            action.params.add(param_id=1, value=network.to_bytes(6))
            action.params.add(param_id=2, value=bytes([1 + network % 64]))
        batches.append(request.SerializeToString())
    return batches


def cpu_seconds(process_id: int) -> float:
    # The clock id of clock_getcpuclockid(3), which Python does not wrap.
    return time.clock_gettime(~process_id << 3 | 2)


def resident_mib(process_id: int) -> int:
    pages = int(Path(f"/proc/{process_id}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") >> 20


def fill(entries: int, engine: str) -> tuple[list[Sample], int]:
    """A sample for each batch, and the daemon's memory at the end."""
    with daemon(entries, engine) as (process_id, channel):
        stub = P4RuntimeStub(channel)
        outgoing: queue.Queue[Message] = queue.Queue()
        outgoing.put(p4runtime.StreamMessageRequest(arbitration=PRIMARY))
        stream = stub.StreamChannel(iter(outgoing.get, None))
        next(stream)
        question = p4runtime.GetForwardingPipelineConfigRequest(device_id=1)
        info = stub.GetForwardingPipelineConfig(question).config.p4info
        write = channel.unary_unary(f"/{SERVICE_NAME}/Write")
        samples = []
        for batch in serialized_batches(info, entries):
            started, cpu_before = time.perf_counter(), cpu_seconds(process_id)
            write(batch)
            waited = time.perf_counter() - started
            samples.append(Sample(waited, cpu_seconds(process_id) - cpu_before))
        outgoing.put(None)
        return samples, resident_mib(process_id)


def report(samples: list[Sample]) -> bool:
    """Print a row for each tenfold growth of the table. True if both targets are met."""
    print("| Entries | Inserts a second | CPU per insert | Slowest batch |\n|---|---|---|---|")
    rates, costs = [], []
    start, mark = 0, FIRST_MARK
    while stretch := samples[start // BATCH : mark // BATCH]:
        count = len(stretch) * BATCH
        rates.append(count / sum(sample.seconds for sample in stretch))
        costs.append(sum(sample.cpu_seconds for sample in stretch) / count)
        slowest = max(sample.seconds for sample in stretch)
        figures = f"{rates[-1]:,.0f} | {costs[-1] * 1e6:.1f} µs | {slowest * 1e3:.0f} ms"
        print(f"| {start:,} to {start + count:,} | {figures} |")
        start, mark = mark, mark * 10
    growth = costs[-1] / costs[0]
    print(f"\nLowest rate: {min(rates):,.0f} a second (wanted: at least {WANTED_RATE:,})")
    print(f"Cost per insert, last row over first: {growth:.2f} (wanted: at most {WANTED_FLATNESS})")
    return min(rates) >= WANTED_RATE and growth <= WANTED_FLATNESS


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--entries", type=int, default=1_000_000)
    parser.add_argument("--engine", choices=("jit", "reference"), default="jit")
    arguments = parser.parse_args()
    if arguments.entries < BATCH or arguments.entries % BATCH:
        parser.error(f"--entries must be a multiple of {BATCH}")
    samples, memory = fill(arguments.entries, arguments.engine)
    machine = f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"
    print(f"{arguments.engine} engine; {machine}; {memory} MiB resident at the end\n")
    return 0 if report(samples) else 1


if __name__ == "__main__":
    sys.exit(main())
