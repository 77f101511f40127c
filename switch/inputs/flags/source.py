"""The flags of every command that takes a program."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol

from interpreter.syntax import EXTENSIONS, SourceOptions
from switch.inputs.flags.option import Option, one_of

if TYPE_CHECKING:
    from interpreter.load import LoadedProgram

# fmt: off
PLUGIN = Option("plugin", "plugins", "FILE", "a Python file that adds externs, hashes or targets",
                form="list")
SOURCE_FLAGS = (
    Option("include-dir", "include_dirs", "DIR", "look for included files in DIR too",
           form="list", short="-I"),
    Option("define", "defines", "NAME[=VALUE]", "define a preprocessor macro",
           form="list", short="-D"),
    Option("extension", "extensions", "NAME",
           f"turn on a language extension: {', '.join(EXTENSIONS)}", one_of(tuple(EXTENSIONS)),
           "list"),
    PLUGIN,
)
# For judging someone else's program, so a daemon has no such settings.
_STRICT_FLAGS = (
    Option("portable", "portable", "", "refuse what bmv2's compiler would, instead of warning",
           form="switch"),
    Option("include-root", "include_roots", "DIR",
           "include only built-in files and those within DIR, with links resolved", form="list"),
)
# fmt: on


class SourceChoices(Protocol):
    """Parsed arguments, or the daemon's settings."""

    @property
    def include_dirs(self) -> Sequence[str]: ...
    @property
    def defines(self) -> Sequence[str]: ...
    @property
    def extensions(self) -> Sequence[str]: ...


def add_source_flags(parser: argparse.ArgumentParser) -> None:
    for option in (*SOURCE_FLAGS, *_STRICT_FLAGS):
        option.add_to(parser, default=[] if option.form == "list" else False)


def source_options(chosen: SourceChoices) -> SourceOptions:
    return SourceOptions(
        include_dirs=tuple(chosen.include_dirs),
        defines=tuple(chosen.defines),
        extensions=frozenset(chosen.extensions),
        include_roots=tuple(getattr(chosen, "include_roots", ())),
        portable=getattr(chosen, "portable", False),
    )


def run_named_plugins(arguments: argparse.Namespace) -> None:
    """They add to what a program may include and name. With none named, nothing is imported."""
    if arguments.plugins:
        from interpreter.plugins import load_plugins

        load_plugins(arguments.plugins)


def load_program(arguments: argparse.Namespace) -> LoadedProgram:
    """Load the program, with all plugins, and print its warnings."""
    from interpreter.load import load_file
    from interpreter.plugins import load_plugins

    load_plugins(arguments.plugins)
    loaded = load_file(arguments.program, source_options(arguments))
    for warning in loaded.warnings:
        print(warning.render(), file=sys.stderr)
    return loaded
