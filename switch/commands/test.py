"""`petrel test`: run an STF packet test."""

import argparse
import logging
from pathlib import Path

from interpreter.pipeline import Pipeline
from interpreter.textfile import read_text
from switch.inputs.flags.source import add_source_flags, load_program
from switch.inputs.flags.target import ENGINES, add_target_flags, target_options
from switch.tools.stf import run_stf


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "program", metavar="PROGRAM", help="P4 source, a device config or bmv2 JSON"
    )
    parser.add_argument(
        "stf", metavar="STF", nargs="?", help="the test (default: PROGRAM with the suffix .stf)"
    )
    parser.add_argument("--engine", choices=ENGINES, default="reference")
    add_source_flags(parser)
    add_target_flags(parser)


def is_load_only(program: str, test: str) -> bool:
    """p4c's suite marks a program that must only load by a file of no bytes beside it."""
    return Path(test) == Path(program).with_suffix(".stf") and not read_text(test)


def run(arguments: argparse.Namespace) -> int:
    logging.basicConfig(level=logging.INFO, format="%(levelname)s: %(message)s")
    loaded = load_program(arguments)
    path = arguments.stf or str(Path(arguments.program).with_suffix(".stf"))
    if is_load_only(arguments.program, path):
        Pipeline(loaded)
        print("SKIP: the test is empty, so nothing was checked; the program loads")
        return 0
    report = run_stf(loaded, read_text(path), path, arguments.engine, target_options(arguments))
    print(report.render())
    return 0 if report.passed else 1
