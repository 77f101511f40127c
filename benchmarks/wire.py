"""Packets a second, TCP and ping through Petrel, the Linux bridge and, if given, bmv2.

    sudo python -m benchmarks.wire [--bmv2 simple_switch] [--json results.json]

Needs iproute2, ethtool, ping and iperf3. Sender, switch and receiver share the machine, and the
rounds are interleaved, so compare figures only within one run.
"""

import argparse
import json
import math
import statistics
import sys
import tempfile
from pathlib import Path

from benchmarks import contenders, workload
from benchmarks.contenders import Setup
from benchmarks.testbed import Testbed, memory_megabytes

RESULTS_FORMAT = 1
UNDER_WRITES = "Petrel, router, controller writing"
CASES = {
    "Linux bridge": Setup("bridge"),
    "bmv2, router": Setup("bmv2", "router"),
    "Petrel, router": Setup("petrel", "router"),
    "bmv2, edge": Setup("bmv2", "edge"),
    "Petrel, edge": Setup("petrel", "edge"),
    "Petrel, router, host offloads on": Setup("petrel", "router", offloads=True),
    "Petrel, router, 100,000 routes": Setup("petrel", "router", routes=100_000),
    "Petrel, router, captures and log": Setup(
        "petrel", "router", flags=("--pcap", ".", "--log-packets")
    ),
    UNDER_WRITES: Setup("petrel", "router"),
}
Figures = dict[str, float]


def measure(name: str, options: argparse.Namespace) -> Figures:
    setup = CASES[name]
    with tempfile.TemporaryDirectory() as folder, Testbed(setup.offloads) as testbed:
        contenders.write_entries(setup, Path(folder))
        process = contenders.start(setup, testbed, Path(folder), options)
        testbed.wait_for_ping()
        if name == UNDER_WRITES:
            writer = [sys.executable, "-m", "benchmarks.route_churn"]
            testbed.switch.start(writer, cwd=Path(__file__).parents[1]).wait_for("writing")
        frames = workload.frames(setup.routes)
        figures = {"ping_us": testbed.ping_microseconds()}
        figures["kpps"] = best_rate(testbed, frames, options.seconds) / 1000
        figures["tcp_mbit"] = testbed.tcp_megabits(2 * options.seconds)
        if process:
            figures["peak_mb"] = memory_megabytes(process)["peak_mb"]
        return figures


def best_rate(testbed: Testbed, frames: list[bytes], seconds: float) -> float:
    """A flood can make a switch deliver less, so climb from there until it stops keeping up."""
    offered = best = testbed.delivered_rate(frames, math.inf, seconds)
    while 0 < 0.95 * offered <= best:
        offered *= 1.25
        best = max(best, testbed.delivered_rate(frames, offered, seconds))
    return best


def medians(runs: list[Figures]) -> Figures:
    return {key: round(statistics.median(run[key] for run in runs), 1) for key in runs[0]}


def print_table(results: dict[str, Figures]) -> None:
    columns = {"kpps": "kpps", "tcp_mbit": "TCP Mbit/s", "ping_us": "Ping µs", "peak_mb": "Peak MB"}
    print("| Between the hosts |", " | ".join(columns.values()), "|")
    print("|---|" + "--:|" * len(columns))
    for name, figures in results.items():
        cells = [f"{figures[key]:,.0f}" if key in figures else "" for key in columns]
        print(f"| {name} |", " | ".join(cells), "|")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    contenders.add_bmv2_options(parser)
    parser.add_argument("--runs", type=int, default=3, help="rounds to take the median of")
    parser.add_argument("--seconds", type=float, default=1, help="for each offered rate")
    parser.add_argument("--only", default="", metavar="TEXT", help="cases whose name has TEXT")
    parser.add_argument("--json", type=Path, metavar="FILE", help="save the figures, for the chart")
    options = parser.parse_args()

    runs: dict[str, list[Figures]] = {
        name: []
        for name, setup in CASES.items()
        if setup.switch == "bridge"
        or (options.only in name and (options.bmv2 or setup.switch != "bmv2"))
    }
    for _ in range(options.runs):
        for name, taken in runs.items():
            taken.append(measure(name, options))
            print(name, medians(taken[-1:]), file=sys.stderr)
    results = {name: medians(taken) for name, taken in runs.items()}
    print_table(results)
    if options.json:
        options.json.write_text(json.dumps({"format": RESULTS_FORMAT, "cases": results}, indent=2))


if __name__ == "__main__":
    main()
