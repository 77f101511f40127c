"""`petrel cli`: bmv2's runtime CLI, against a running switch."""

import argparse
import sys

from switch.control.cli.console import Ask, run_console, run_line
from switch.daemon.client import AdminClient, add_switch_flag

_DEFAULT_THRIFT_PORT = 9090


def configure(parser: argparse.ArgumentParser) -> None:
    add_switch_flag(parser)
    parser.add_argument("--thrift-port", type=int, metavar="N", help="reach the switch by Thrift")
    parser.add_argument("--thrift-ip", metavar="HOST", help="its host (default: 127.0.0.1)")
    parser.add_argument(
        "-c",
        "--command",
        dest="command_lines",
        action="append",
        metavar="LINE",
        help="run this command, and do not read standard input; may be repeated",
    )


def run(arguments: argparse.Namespace) -> int:
    ask = _connect(arguments)
    if arguments.command_lines:
        return 0 if all(run_line(ask, line) for line in arguments.command_lines) else 1
    return 0 if run_console(ask) or sys.stdin.isatty() else 1


def _connect(arguments: argparse.Namespace) -> Ask:
    if arguments.thrift_port is None and arguments.thrift_ip is None:
        return AdminClient.find(arguments.switch).control
    from switch.control.thrift.client import Connection

    host = arguments.thrift_ip or "127.0.0.1"
    return Connection(host, arguments.thrift_port or _DEFAULT_THRIFT_PORT).answer
