"""The switches that can stand between the two hosts."""

import argparse
import shlex
import socket
from dataclasses import dataclass
from pathlib import Path

from benchmarks import workload
from benchmarks.testbed import PORT_FLAGS, Testbed
from tests.support.network import PETREL, Process, wait_until

_THRIFT_PORT = 9090


@dataclass(frozen=True)
class Setup:
    """`switch` is "bridge", "bmv2" or "petrel"; `flags` are for Petrel."""

    switch: str
    program: str = ""
    routes: int = 10_000
    offloads: bool = False
    flags: tuple[str, ...] = ()


def add_bmv2_options(parser: argparse.ArgumentParser) -> None:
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
) -> Process | None:
    """Start the switch in `folder`, where `write_entries` has been called."""
    node, program = testbed.switch, workload.PROGRAMS / setup.program
    if setup.switch == "bridge":
        node.run(["ip", "link", "add", "name", "bridge0", "up", "type", "bridge"])
        for interface in "left", "right":
            node.set_link(interface, master=node.index("bridge0"))
        node.run(["bridge", "fdb", "add", workload.SINK_MAC, "dev", "right", "master", "static"])
        return None
    if setup.switch == "petrel":
        flags = ["--entries", "entries.txt", "--admin-socket", "@benchmark", *setup.flags]
        return node.start([*PETREL, "run", f"{program}.p4", *PORT_FLAGS, *flags], cwd=folder)
    process = node.start([options.bmv2.resolve(), *PORT_FLAGS, f"{program}.json"], cwd=folder)
    wait_until(lambda: _is_listening(testbed, _THRIFT_PORT))
    with (folder / "entries.txt").open() as entries:
        node.run(shlex.split(options.bmv2_cli), stdin=entries, timeout=600)
    return process


def _is_listening(testbed: Testbed, port: int) -> bool:
    with testbed.switch.entered(), socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
