"""The words of a command: numbers, and a table entry as `KEY... => ARGUMENT... [PRIORITY]`.

A file may hold a million entries, so whatever depends only on the table is worked out once.
"""

from functools import lru_cache

from interpreter.diagnostics import InputError
from interpreter.state import ActionCall, ActionSchema, Match, StateError, Table
from interpreter.state.entries import require_arguments
from switch.control.values import key_reader, value_reader

Words = tuple[str, ...]

ARROW = "=>"

_CALLS_REMEMBERED = 1024
_MISTYPED_ARROWS = frozenset({"->", "=", ">", "==>", "=>>", ">=", "⇒", "→"})


class CommandError(InputError):
    """`line` is what bmv2's CLI prints for this mistake."""

    def __init__(self, message: str, line: str) -> None:
        super().__init__(message)
        self.line = line


def integer(word: str, what: str) -> int:
    """Decimal, leading zeros and all, or with a prefix such as 0x."""
    try:
        return int(word) if word.isdigit() else int(word, 0)
    except ValueError:
        raise InputError(f"the {what} must be an integer, not '{word[:60]}'") from None


class CallSyntax:
    """Reads the arguments of one action."""

    def __init__(self, action: ActionSchema) -> None:
        self.action = action
        self._readers = [value_reader(width, type_) for _, width, type_ in action.parameters]
        # Many routes have the same next hop.
        self.read = lru_cache(_CALLS_REMEMBERED)(self._read)

    def _read(self, words: Words) -> ActionCall:
        action, data = self.action, []
        try:
            require_arguments(action, len(words))
            for position, read in enumerate(self._readers):
                data.append(read(words[position]))
        except StateError as error:
            raise InputError(error.message) from None
        except ValueError as error:
            parameter, word = action.parameters[len(data)], words[len(data)]
            problem = f"action {action.name}, parameter {parameter.name}: '{word[:60]}': {error}"
            raise CommandError(problem, f"Invalid runtime data: {problem}") from None
        return ActionCall(action, tuple(data))


class EntrySyntax:
    """Reads the parts of an entry of one table."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self._readers = [key_reader(key) for key in table.keys]
        self._calls: dict[str, CallSyntax] = {}

    def action(self, name: str) -> CallSyntax:
        if name not in self._calls:
            self._calls[name] = CallSyntax(self.table.action_named(name))
        return self._calls[name]

    def split(self, words: Words, arguments: int | None) -> tuple[Match, Words, int]:
        """The match, the words after the arrow, and the priority: 0 if the table has none.

        `arguments` is how many should follow the arrow; None where the command has no arrow.
        """
        table, priority = self.table, 0
        has_arrow = ARROW in words
        if not has_arrow and arguments is not None:
            self._refuse_without_arrow(words, arguments)
        if table.needs_priority:
            only_arguments = has_arrow and len(words) - words.index(ARROW) - 1 == arguments
            if only_arguments or not words or not words[-1].removeprefix("-").isdecimal():
                reason = f"table {table.name} has a ternary, range or optional key"
                raise InputError(f"{reason}, so end the line with a priority")
            words, priority = words[:-1], integer(words[-1], "priority")
        arrow = words.index(ARROW) if has_arrow else len(words)
        match, rest = self._match(words[:arrow]), words[arrow + 1 :]
        if not table.needs_priority and len(rest) - 1 == arguments and rest[-1].isdecimal():
            raise InputError(
                f"'{rest[-1][:60]}' is one word too many: the action takes {arguments}, and table "
                f"{table.name} has only exact and lpm keys, so its entries have no priority"
            )
        return match, rest, priority

    def _refuse_without_arrow(self, words: Words, arguments: int) -> None:
        """The arrow may be left out only where nothing but the priority follows the keys."""
        for word in words:
            if word in _MISTYPED_ARROWS:
                raise InputError(f"write '{ARROW}' after the keys, not '{word}'")
            if ARROW in word:
                raise InputError(f"'{word[:60]}': '{ARROW}' needs a space on each side")
        if arguments and self._readers:
            names = ", ".join(key.name for key in self.table.keys)
            what = "arguments" if self.table.profile is None else "handle"
            raise InputError(f"'{ARROW}' is missing between the keys ({names}) and the {what}")

    def _match(self, words: Words) -> Match:
        keys, parts = self.table.keys, []
        if not 0 < len(words) == len(keys):
            try:
                self.table.require_keys(len(words))
            except StateError as error:
                raise (InputError(error.message) if keys else error) from None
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
