"""What a command is, and what it runs against."""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from inspect import Parameter, signature
from typing import TYPE_CHECKING

from interpreter.diagnostics import InputError
from interpreter.state import State, Table
from switch.control.cli.syntax import (
    EntrySyntax,
)

if TYPE_CHECKING:
    from switch.control.cli.control import SwitchControl


@dataclass
class Session:
    """`output` is what bmv2's CLI prints; `notes` go to the standard error stream.

    `document` carries a file's text to a command or from it, since only the client touches files.
    A `batch` session runs inside one transaction, and need not describe what it writes.
    """

    running_state: State | None
    running_switch: SwitchControl | None = None
    batch: bool = False
    document: str | None = None
    output: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    _syntaxes: dict[str, EntrySyntax] = field(default_factory=dict)

    @property
    def state(self) -> State:
        if self.running_state is None:
            raise InputError("the switch has no program yet")
        return self.running_state

    @property
    def switch(self) -> SwitchControl:
        if self.running_switch is None:
            raise InputError("this command needs a running switch: use `petrel cli`")
        return self.running_switch

    def say(self, *lines: str) -> None:
        self.output += lines

    def table(self, name: str) -> Table:
        return self.syntax(name).table

    def syntax(self, table: str) -> EntrySyntax:
        if table not in self._syntaxes:
            self._syntaxes[table] = EntrySyntax(self.state.table(table))
        return self._syntaxes[table]


Handler = Callable[..., None]


@dataclass(frozen=True)
class Command:
    """`arguments` is its usage; completion goes by the words in it, such as TABLE."""

    name: str
    arguments: str
    summary: str
    handler: Handler
    fewest: int
    most: int
    in_transaction: bool

    @property
    def usage(self) -> str:
        return f"{self.name} {self.arguments}".strip()


COMMANDS: dict[str, Command] = {}


def command(
    arguments: str, summary: str, *, in_transaction: bool = True
) -> Callable[[Handler], Handler]:
    """Register a function, which takes the session and then a parameter for each word."""

    def register(handler: Handler) -> Handler:
        words = list(signature(handler).parameters.values())[1:]
        single = [word for word in words if word.kind is not Parameter.VAR_POSITIONAL]
        fewest = sum(word.default is Parameter.empty for word in single)
        most = len(single) if single == words else sys.maxsize
        name = handler.__name__
        COMMANDS[name] = Command(name, arguments, summary, handler, fewest, most, in_transaction)
        return handler

    return register
