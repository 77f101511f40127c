"""`petrel status`: a running switch's ports, tables and drops."""

import argparse
import json

from switch.daemon.client import AdminClient, add_switch_flag
from switch.daemon.status_text import render_status


def configure(parser: argparse.ArgumentParser) -> None:
    add_switch_flag(parser)
    parser.add_argument("--format", choices=("text", "json"), default="text")


def run(arguments: argparse.Namespace) -> int:
    status = AdminClient.find(arguments.switch).status()
    print(json.dumps(status, indent=2) if arguments.format == "json" else render_status(status))
    return 0
