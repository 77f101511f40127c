"""The flags of every command that takes a program."""

import argparse

from interpreter.syntax import EXTENSIONS, SourceOptions


def add_source_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-I",
        dest="include_dirs",
        action="append",
        default=[],
        metavar="DIR",
        help="look for included files in DIR too",
    )
    parser.add_argument(
        "-D",
        dest="defines",
        action="append",
        default=[],
        metavar="NAME[=VALUE]",
        help="define a preprocessor macro",
    )
    parser.add_argument(
        "--extension",
        dest="extensions",
        action="append",
        default=[],
        choices=EXTENSIONS,
        help="turn on a language extension",
    )
    parser.add_argument(
        "--plugin",
        dest="plugins",
        action="append",
        default=[],
        metavar="FILE",
        help="a Python file that adds externs, hashes or targets",
    )


def source_options(arguments: argparse.Namespace) -> SourceOptions:
    """Also runs the plugins named, since they add to what a program may include and name."""
    if arguments.plugins:
        from interpreter.plugins import load_plugins

        load_plugins(arguments.plugins)
    return SourceOptions(
        include_dirs=tuple(arguments.include_dirs),
        defines=tuple(arguments.defines),
        extensions=frozenset(arguments.extensions),
    )
