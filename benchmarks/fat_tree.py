"""Brings up a fat tree under `petrel lab`: the time to start and ping, and its cost at rest.

    python benchmarks/fat_tree.py [--pods 4] [--one-process]

Four pods make 20 switches and 16 hosts, and eight make 80 and 128. The lab runs twice: with
Petrel's cache empty, then filled.
"""

import argparse
import ctypes
import json
import os
import subprocess
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

from switch.inputs.examples import examples_directory

GATEWAY_MAC = "08:00:00:ff:ff:ff"
IDLE_SECONDS = 5


def write_fat_tree(folder: Path, pods: int) -> Path:
    """A switch's lower ports lead down. The way up is picked by the destination's address."""
    half = pods // 2
    hosts, links = {}, []
    routes: dict[str, list[str]] = {}

    def route(switch: str, prefix: str, port: int, mac: str = GATEWAY_MAC) -> None:
        routes.setdefault(switch, []).append(f"table_add routes forward {prefix} => {mac} {port}")

    for pod, edge, slot in product(range(pods), range(half), range(half)):
        name, subnet = f"h{len(hosts) + 1}", f"10.{pod}.{edge}"
        address, mac = f"{subnet}.{2 * slot + 1}", f"08:00:00:{pod:02x}:{edge:02x}:{slot:02x}"
        gateway = f"{subnet}.{2 * slot}"
        commands = [f"route add default gw {gateway}", f"arp -i eth0 -s {gateway} {GATEWAY_MAC}"]
        hosts[name] = {"ip": f"{address}/31", "mac": mac, "commands": commands}
        links.append([name, f"e{pod}_{edge}-p{slot + 1}"])
        for other_pod, other in product(range(pods), range(half)):
            if (other_pod, other) == (pod, edge):
                route(f"e{pod}_{edge}", f"{address}/32", slot + 1, mac)
            else:
                route(f"e{other_pod}_{other}", f"{address}/32", half + slot + 1)

    for pod, middle, index in product(range(pods), range(half), range(half)):
        aggregation, core = f"a{pod}_{middle}", f"c{middle}_{index}"
        links.append([f"e{pod}_{index}-p{half + middle + 1}", f"{aggregation}-p{index + 1}"])
        links.append([f"{aggregation}-p{half + index + 1}", f"{core}-p{pod + 1}"])
        route(core, f"10.{pod}.0.0/16", pod + 1)
        for other_pod in range(pods):
            port = index + 1 if other_pod == pod else half + index + 1
            route(aggregation, f"10.{other_pod}.{index}.0/24", port)

    program = str(examples_directory() / "router" / "router.p4")
    for name, lines in routes.items():
        (folder / f"{name}.txt").write_text("\n".join(lines))
    switches = {name: {"program": program, "cli_input": f"{name}.txt"} for name in routes}
    topology = folder / "topology.json"
    topology.write_text(json.dumps({"hosts": hosts, "switches": switches, "links": links}))
    return topology


def children(process: int) -> list[int]:
    parents = {}
    for stat in Path("/proc").glob("[0-9]*/stat"):
        try:
            parents[int(stat.parent.name)] = int(stat.read_text().rpartition(")")[2].split()[1])
        except OSError:
            continue
    return [child for child, parent in parents.items() if parent == process]


def megabytes(process: int, prefix: str) -> float:
    lines = Path(f"/proc/{process}/smaps_rollup").read_text().splitlines()
    return sum(int(line.split()[1]) for line in lines if line.startswith(prefix)) * 1024 / 1e6


def cpu_seconds(processes: list[int]) -> float:
    """By each process's CPU clock, which is finer than the ticks of /proc."""
    total, clock = 0.0, ctypes.c_int()
    for process in processes:
        if ctypes.CDLL(None).clock_getcpuclockid(process, ctypes.byref(clock)):
            sys.exit(f"process {process} of the lab has ended")
        total += time.clock_gettime(clock.value)
    return total


def measure(topology: Path, cache: Path, label: str, flags: list[str]) -> None:
    command = [sys.executable, "-m", "petrel", "lab", str(topology), *flags]
    environment = {**os.environ, "PETREL_CACHE_DIR": str(cache)}
    pipe = subprocess.PIPE
    started = time.monotonic()
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=environment) as lab:
        assert lab.stdin and lab.stdout
        print("ping h1 h2", "pingall", sep="\n", file=lab.stdin, flush=True)
        lab.stdout.readline()
        first_ping = time.monotonic() - started
        summary = next((line.strip() for line in lab.stdout if "pings answered" in line), None)
        elapsed = time.monotonic() - started
        if summary is None or summary.split()[0] != summary.split()[2]:
            sys.exit(f"the lab failed: {summary}")
        (init,) = children(lab.pid)
        (console,) = children(init)
        switches = children(console)
        everything = [lab.pid, init, console, *switches]
        time.sleep(1)
        busy = cpu_seconds(everything)
        time.sleep(IDLE_SECONDS)
        idle_share = (cpu_seconds(everything) - busy) / IDLE_SECONDS
        private = max(megabytes(switch, "Private_") for switch in switches)
        total = sum(megabytes(process, "Pss:") for process in everything)
    print(f"{label}: {len(switches)} switch processes, {summary}")
    print(f"  start to first ping    {first_ping:.1f} s")
    print(f"  start to full pingall  {elapsed:.1f} s ({busy:.1f} s of CPU)")
    print(f"  private memory         {private:.0f} MB in the largest switch process")
    print(f"  all memory (PSS)       {total:.0f} MB for the lab")
    print(f"  CPU when idle          {idle_share:.3%} of one core for the lab")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--pods", type=int, choices=(2, 4, 6, 8), default=4)
    parser.add_argument("--one-process", action="store_true", help="pass that to `petrel lab`")
    arguments = parser.parse_args()
    flags = ["--one-process"] if arguments.one_process else []
    with tempfile.TemporaryDirectory() as scratch:
        topology = write_fat_tree(Path(scratch), arguments.pods)
        for label in ("empty cache", "filled cache"):
            measure(topology, Path(scratch) / "cache", label, flags)


if __name__ == "__main__":
    main()
