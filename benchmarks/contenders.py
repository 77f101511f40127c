"""The switches that can stand between the two hosts."""

import argparse
import json
import shlex
import socket
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from benchmarks import workload
from benchmarks.testbed import Testbed
from tests.support.network import PETREL, Process, wait_until

_THRIFT_PORT, _GRPC_PORT = 9090, 9559


@dataclass(frozen=True)
class Setup:
    """`switch` is "bridge", "bmv2", "petrel" or "baseline"; `flags` are for the last two."""

    switch: str
    program: str = ""
    routes: int = 10_000
    hops: int = 1
    one_process: bool = False
    flags: tuple[str, ...] = ()


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--baseline", type=Path, metavar="PETREL", help="another one, to compare")
    parser.add_argument("--bmv2", type=Path, metavar="BINARY", help="simple_switch, to compare")
    parser.add_argument(
        "--bmv2-cli",
        default="simple_switch_CLI",
        metavar="COMMAND",
        help="what loads its entries (default: %(default)s)",
    )


def write_entries(setup: Setup, folder: Path) -> None:
    if setup.program:
        (folder / "entries.txt").write_text(workload.commands(setup.program, setup.routes))


def start(
    setup: Setup, testbed: Testbed, folder: Path, options: argparse.Namespace
) -> list[Process]:
    """Start the switches in `folder`, where `write_entries` has been called."""
    node, program = testbed.switch, workload.PROGRAMS / setup.program
    if setup.one_process:
        (folder / "topology.json").write_text(_topology(setup))
        flags = ["--topology", "topology.json", *setup.flags]
        return [node.start([*PETREL, "run", *flags], cwd=folder)]
    processes = []
    for number, (left, right) in enumerate(testbed.chain(setup.hops)):
        ports = ["-i", f"1@{left}", "-i", f"2@{right}"]
        if setup.switch == "bridge":
            _make_bridge(testbed, f"bridge{number}", left, right)
        elif setup.switch == "bmv2":
            thrift = ["--thrift-port", str(_THRIFT_PORT + number)]
            command = [options.bmv2.resolve(), *ports, *thrift, "--device-id", number]
            processes.append(node.start([*command, f"{program}.json"], cwd=folder))
            wait_until(partial(_is_listening, testbed, _THRIFT_PORT + number))
            with (folder / "entries.txt").open() as entries:
                node.run([*shlex.split(options.bmv2_cli), *thrift], stdin=entries, timeout=600)
        else:
            petrel = [options.baseline.absolute()] if setup.switch == "baseline" else PETREL
            flags = ["--entries", "entries.txt", "--admin-socket", f"@benchmark{number}"]
            flags += ["--grpc-server-addr", f"127.0.0.1:{_GRPC_PORT + number}", *setup.flags]
            command = [*petrel, "run", f"{program}.p4", *ports, *flags]
            processes.append(node.start(command, cwd=folder))
    return processes


def _make_bridge(testbed: Testbed, name: str, left: str, right: str) -> None:
    node = testbed.switch
    node.run(["ip", "link", "add", "name", name, "up", "type", "bridge"])
    for interface in left, right:
        node.set_link(interface, master=node.index(name))
    node.run(["bridge", "fdb", "add", workload.SINK_MAC, "dev", right, "master", "static"])


def _topology(setup: Setup) -> str:
    names = [f"s{number + 1}" for number in range(setup.hops)]
    switch = {"program": f"{workload.PROGRAMS / setup.program}.p4", "cli_input": "entries.txt"}
    ends = ["@left", *(f"{name}-p{port}" for name in names for port in (1, 2)), "@right"]
    links = list(zip(ends[::2], ends[1::2], strict=True))
    return json.dumps({"hosts": {}, "switches": dict.fromkeys(names, switch), "links": links})


def _is_listening(testbed: Testbed, port: int) -> bool:
    with testbed.switch.entered(), socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
