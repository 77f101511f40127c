"""`petrel shims`: stand-ins for bmv2 and p4c, and the lines that put them to use."""

import argparse
import os
from pathlib import Path

from interpreter.diagnostics import InputError, Span
from switch.compat.install import export_lines, write_shims


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("directory", metavar="DIR", help="where to write them; made if absent")
    parser.epilog = 'It prints the lines to export, so: eval "$(petrel shims DIR)"'


def run(arguments: argparse.Namespace) -> int:
    directory = Path(arguments.directory).absolute()
    if os.pathsep in str(directory):
        problem = f"a directory with '{os.pathsep}' in its name cannot go on PATH"
        raise InputError(problem, Span(str(directory)))
    write_shims(directory)
    print(*export_lines(directory), sep="\n")
    return 0
