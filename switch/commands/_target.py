"""The flags of the commands that run a program without a daemon."""

import argparse
import logging
import sys

from interpreter.load import LoadedProgram, load_file
from interpreter.plugins import load_plugins
from interpreter.targets.target import TargetOptions
from switch.commands._source import source_options


def add_target_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--undefined",
        choices=("stale", "zero", "random", "warn"),
        default="stale",
        help="what uninitialised values and invalid headers read as (default: stale, as in bmv2)",
    )
    parser.add_argument("--seed", type=int, metavar="N", help="the seed of random numbers")
    parser.add_argument(
        "--drop-port",
        type=int,
        choices=range(512),
        default=511,
        metavar="N",
        help="V1Model's drop port (default: 511)",
    )
    parser.add_argument(
        "--priority-queues",
        type=int,
        choices=range(1, 9),
        default=1,
        metavar="N",
        help="egress queues for each port (default: 1)",
    )


def target_options(arguments: argparse.Namespace) -> TargetOptions:
    return TargetOptions(
        undefined=arguments.undefined,
        seed=arguments.seed,
        drop_port=arguments.drop_port,
        priority_queues=arguments.priority_queues,
    )


def load_program(arguments: argparse.Namespace, log_level: int) -> LoadedProgram:
    """Load the program with its plugins, print its warnings, and send its log to stderr."""
    logging.basicConfig(level=log_level, format="%(levelname)s: %(message)s")
    load_plugins()
    loaded = load_file(arguments.program, source_options(arguments))
    for warning in loaded.warnings:
        print(warning.render(), file=sys.stderr)
    return loaded
