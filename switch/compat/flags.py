"""Flags of the real tools that mean nothing here."""

import argparse
from collections.abc import Iterable, Sequence
from typing import Any


class _Ignore(argparse.Action):
    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: str | Sequence[Any] | None,
        option_string: str | None = None,
    ) -> None:
        namespace.ignored = [*namespace.ignored, self.option_strings[0]]


def add_ignored_flags(
    parser: argparse.ArgumentParser, switches: Iterable[str], with_values: Iterable[str]
) -> None:
    """Those that are given are listed in the result's `ignored`."""
    parser.set_defaults(ignored=[])
    for flags, count in ((switches, 0), (with_values, None)):
        for flag in flags:
            parser.add_argument(flag, action=_Ignore, nargs=count, help=argparse.SUPPRESS)


def ignored_note(flags: Iterable[str]) -> str | None:
    listed = ", ".join(dict.fromkeys(flags))
    return f"ignoring flags that have no meaning in Petrel: {listed}" if listed else None
