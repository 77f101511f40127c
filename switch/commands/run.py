"""`petrel run`: the daemon."""

import argparse

from switch.daemon.main import run_daemon
from switch.daemon.options import add_flags, settings_from


def configure(parser: argparse.ArgumentParser) -> None:
    add_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    return run_daemon(settings_from(arguments))
