"""The CLI's spelling of a table entry: `KEY... => ARGUMENT... [PRIORITY]`.

A file may hold a million entries, so whatever depends only on the table is worked out once.
"""

from collections.abc import Callable
from functools import cache, lru_cache, partial

from interpreter.diagnostics import counted
from interpreter.state import ActionCall, ActionSchema, FieldMatch, KeySchema, Match, Table
from switch.control.cli.errors import CommandError
from switch.control.cli.operations import tables
from switch.control.cli.values import ValueReader, integer, value_reader

Words = tuple[str, ...]

ARROW = "=>"

_CALLS_REMEMBERED = 1024
_SEPARATORS = {"lpm": "/", "range": "->"}
_FORMS = {"/": "VALUE/LENGTH", "->": "LOW->HIGH", "&&&": "VALUE&&&MASK"}


class CallSyntax:
    """Reads the arguments of one action."""

    def __init__(self, action: ActionSchema) -> None:
        self.action = action
        self._readers = [value_reader(width, type_) for _, width, type_ in action.parameters]
        # Many routes have the same next hop.
        self.read = lru_cache(_CALLS_REMEMBERED)(self._read)

    def _read(self, words: Words) -> ActionCall:
        action, data = self.action, []
        if len(words) != len(self._readers):
            names = ", ".join(parameter.name for parameter in action.parameters) or "none"
            count = counted(len(action.parameters), "argument")
            raise CommandError(f"action {action.name} takes {count} ({names}), not {len(words)}")
        try:
            for position, read in enumerate(self._readers):
                data.append(read(words[position]))
        except ValueError as error:
            parameter, word = action.parameters[len(data)], words[len(data)]
            problem = f"action {action.name}, parameter {parameter.name}: '{word[:60]}': {error}"
            raise CommandError(problem, f"Invalid runtime data: {problem}") from None
        return ActionCall(action, tuple(data))


class EntrySyntax:
    """Reads the parts of an entry of one table."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self._readers = [_key_reader(key) for key in table.keys]
        self._calls: dict[str, CallSyntax] = {}

    def action(self, name: str) -> CallSyntax:
        if name not in self._calls:
            self._calls[name] = CallSyntax(self.table.action_named(name))
        return self._calls[name]

    def split(self, words: Words) -> tuple[Words, Words, int]:
        """The keys, the words after the arrow, and the priority: 0 if the table has none."""
        priority = 0
        if self.table.needs_priority:
            if not words or not words[-1].isdecimal():
                raise self.no_priority()
            words, priority = words[:-1], integer(words[-1], "priority")
        arrow = words.index(ARROW) if ARROW in words else len(words)
        return words[:arrow], words[arrow + 1 :], priority

    def no_priority(self) -> CommandError:
        reason = f"table {self.table.name} has a ternary, range or optional key"
        return CommandError(f"{reason}, so end the line with a priority")

    def match(self, words: Words) -> Match:
        keys, parts = self.table.keys, []
        if len(words) != len(keys):
            names = ", ".join(key.name for key in keys)
            count = counted(len(keys), "key")
            raise CommandError(f"table {self.table.name} has {count} ({names}), not {len(words)}")
        try:
            for position, read in enumerate(self._readers):
                parts.append(read(words[position]))
        except ValueError as error:
            problem = f"key {keys[len(parts)].name}: '{words[len(parts)][:60]}': {error}"
            raise CommandError(problem, f"Invalid match key: {problem}") from None
        return tuple(parts)


def without_arrow(words: Words) -> Words:
    """Where no keys come before the arguments, the arrow is optional."""
    return words[1:] if words and words[0] == ARROW else words


def _key_reader(key: KeySchema) -> Callable[[str], FieldMatch]:
    value = value_reader(key.width, key.declaration.expression.type)
    if key.match_kind == "exact":
        return lambda word: (value(word), key.full_mask)
    separator = _SEPARATORS.get(key.match_kind, "&&&")
    combine = tables.range_match if key.match_kind == "range" else tables.ternary_match
    second: ValueReader = cache(partial(_prefix_mask, key)) if key.match_kind == "lpm" else value

    def read(word: str) -> FieldMatch:
        before, found, after = word.partition(separator)
        if not found:
            raise ValueError(f"write this {key.match_kind} key as {_FORMS[separator]}")
        return combine(key, value(before), second(after))

    return read


def _prefix_mask(key: KeySchema, length: str) -> int:
    if not length.isdecimal():
        raise ValueError("the prefix length must be a decimal number")
    return tables.prefix_match(key, 0, int(length))[1]
