"""The types that generated programs use, and what a piece of code may refer to."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

BOOL = "bool"
STACK_SIZE = 3


class Number(NamedTuple):
    width: int
    signed: bool = False

    def __str__(self):
        return f"{'int' if self.signed else 'bit'}<{self.width}>"


class Value(NamedTuple):
    text: str
    type: Number | str
    writable: bool = True


class Routine(NamedTuple):
    name: str
    # Each a direction and a type.
    parameters: list[tuple[str, Number | str]]
    result: Number | str | None = None


class Table(NamedTuple):
    name: str
    actions: list[str]


@dataclass
class Scope:
    # "function", "action", "control" or "parser".
    kind: str
    values: list[Value] = field(default_factory=list)
    functions: list[Routine] = field(default_factory=list)
    actions: list[Routine] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    controls: list[Routine] = field(default_factory=list)
    unions: list[str] = field(default_factory=list)
    sees_headers: bool = False
    has_register: bool = False
    in_loop: bool = False
    result: Number | str | None = None

    def inner(self, **changes):
        lists = {name: list(value) for name, value in vars(self).items() if type(value) is list}
        return replace(self, **(lists | changes))
