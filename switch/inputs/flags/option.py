"""One description of a flag, and parsers for its value. Each raises ValueError with the rule."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal, NamedTuple

from interpreter.diagnostics import did_you_mean


def nonempty(text: str) -> str:
    if not text or "\0" in text:
        raise ValueError("expected some text, with no NUL character")
    return text


def argument_type(parse: Callable[[str], Any]) -> Callable[[str], Any]:
    """Makes argparse show a parser's own message."""

    def convert(text: str) -> Any:
        try:
            return parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return convert


def whole_number(low: int, high: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        try:
            number = int(text, 10 if text.isdigit() else 0)
        except ValueError:
            number = low - 1
        if not low <= number <= high:
            raise ValueError(f"expected a whole number from {low} to {high}, not '{text}'")
        return number

    return parse


def one_of(choices: Sequence[str]) -> Callable[[str], str]:
    def parse(text: str) -> str:
        if text not in choices:
            hint = did_you_mean(text, choices)
            raise ValueError(f"expected one of {', '.join(choices)}, not '{text}'{hint}")
        return text

    return parse


class Option(NamedTuple):
    """`name` is the long flag and the config file's key; `field` is where its value goes."""

    name: str
    field: str
    metavar: str
    help: str
    parse: Callable[[str], Any] = nonempty
    form: Literal["value", "list", "switch"] = "value"
    short: str | None = None
    when_bare: object = None

    @property
    def is_path(self) -> bool:
        return self.metavar in ("FILE", "DIR")

    def add_to(self, parser: argparse._ActionsContainer, default: object = None) -> None:
        form: dict[str, Any] = {"action": "store_true"}
        if self.form != "switch":
            form = {"metavar": self.metavar, "type": argument_type(self.parse)}
        if self.form == "list":
            form["action"] = "append"
        if self.when_bare is not None:
            form |= {"nargs": "?", "const": self.when_bare}
        flags = filter(None, (self.short, f"--{self.name}"))
        parser.add_argument(*flags, dest=self.field, default=default, help=self.help, **form)


def given_values(options: Iterable[Option], chosen: object) -> dict[str, Any]:
    """By field, from parsed arguments or the daemon's settings. None stands for the default."""
    values = {option.field: getattr(chosen, option.field) for option in options}
    return {
        field: tuple(value) if isinstance(value, list) else value
        for field, value in values.items()
        if value is not None
    }
