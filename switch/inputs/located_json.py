"""JSON files that people type, read so that any value can be blamed by line and column.

The standard parser does the reading. A value's place is worked out only when it is asked for,
by stepping over the text again, so a large valid file costs nothing extra.
"""

from __future__ import annotations

import json
import os
import re
import unicodedata
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeVar

from interpreter.diagnostics import InputError, Span, did_you_mean
from interpreter.textfile import normalise_text, read_text

T = TypeVar("T")

_MOST_CHOICES_SHOWN = 20
_LONGEST_VALUE_SHOWN = 60
_BETWEEN_VALUES = re.compile(r"[\s,:]*")
_DECODER = json.JSONDecoder()


@dataclass(frozen=True)
class Document:
    """`remarked` lets a reader warn of something once a file."""

    name: str
    text: str
    remarked: set[str] = field(default_factory=set)

    def span(self, offset: int, length: int = 1) -> Span:
        start = self.text.rfind("\n", 0, offset) + 1
        end = self.text.find("\n", offset)
        line = self.text[start : end if end >= 0 else None]
        number = self.text.count("\n", 0, offset) + 1
        return Span(self.name, number, offset - start + 1, length, line)

    def locate(self, path: tuple[str | int, ...], at_key: bool) -> Span:
        """The place of the value that `path` leads to, or of its key."""
        offset = key_offset = self._next_token(0)
        for step in path:
            key_offset, offset = self.children(offset)[step][-1]
        start = key_offset if at_key else offset
        return self.span(start, _DECODER.raw_decode(self.text, start)[1] - start)

    def children(self, offset: int) -> dict[str | int, list[tuple[int, int]]]:
        """For the object or list at `offset`: where each key, and its value, is written."""
        found: dict[str | int, list[tuple[int, int]]] = {}
        has_keys = self.text[offset] == "{"
        offset = self._next_token(offset + 1)
        while self.text[offset] not in "]}":
            key: str | int = len(found)
            key_offset = offset
            if has_keys:
                key, offset = self._step_over(offset)
            found.setdefault(key, []).append((key_offset, offset))
            offset = self._step_over(offset)[1]
        return found

    def _step_over(self, offset: int) -> tuple[Any, int]:
        value, end = _DECODER.raw_decode(self.text, offset)
        return value, self._next_token(end)

    def _next_token(self, offset: int) -> int:
        gap = _BETWEEN_VALUES.match(self.text, offset)
        return gap.end() if gap else offset


class _RepeatedKey(dict[str, Any]):
    """An object that names `key` twice. JSON would silently keep the later value."""

    key: str


@dataclass(slots=True)
class Node:
    """A value and its place. The accessors raise a located InputError for the wrong shape."""

    value: Any
    document: Document
    path: tuple[str | int, ...] = ()

    @property
    def span(self) -> Span:
        return self.document.locate(self.path, at_key=False)

    def error(self, message: str) -> InputError:
        return InputError(message, self.span)

    def key_error(self, message: str) -> InputError:
        """An error about the key that this value stands under."""
        return InputError(message, self.document.locate(self.path, at_key=True))

    def expected(self, what: str) -> InputError:
        keys = [step for step in self.path if isinstance(step, str)]
        subject = f"'{keys[-1]}'" if keys else "the file"
        if self.path and isinstance(self.path[-1], int):
            subject = f"this item of {subject}"
        return self.error(f"{subject} must be {what}, not {describe_value(self.value)}")

    def names(self) -> Collection[str]:
        return self._object().keys()

    def items(self) -> Iterator[tuple[str, Node]]:
        for key in self._object():
            yield key, self._child(key)

    def get(self, key: str) -> Node | None:
        """None where the key is absent or null."""
        return None if self._object().get(key) is None else self._child(key)

    def field(self, key: str) -> Node:
        if key not in self._object():
            raise self.error(f"'{key}' is missing here")
        return self._child(key)

    def only(self, *keys: str) -> Node:
        """Refuse other keys. Those that read as comments, such as "_comment", are let be."""
        for key in self._object():
            if key not in keys and not is_comment_key(key):
                raise self._child(key).key_error(f"unknown key '{key}'{choose_from(key, keys)}")
        return self

    def elements(self) -> list[Node]:
        return [self._child(index) for index in range(len(self._typed(list, "a list")))]

    def string(self) -> str:
        return self._typed(str, "a string")

    def boolean(self) -> bool:
        return self._typed(bool, "true or false")

    def number(self) -> float:
        if type(self.value) not in (int, float) or not abs(self.value) < 1e300:
            raise self.expected("a number")
        return float(self.value)

    def integer(self, low: int = 0, high: int | None = None) -> int:
        value = self.value
        if type(value) is not int or value < low or (high is not None and value > high):
            bounds = f"of at least {low}" if high is None else f"from {low} to {high}"
            raise self.expected(f"a whole number {bounds}")
        return value

    def choice(self, names: Collection[str], kind: str) -> str:
        name = self.string()
        if name not in names:
            raise self.error(f"no {kind} is named '{name}'{choose_from(name, names)}")
        return name

    def _object(self) -> dict[str, Any]:
        if type(self.value) is dict:
            return self.value
        if isinstance(self.value, _RepeatedKey):
            raise self._child(self.value.key).key_error(f"'{self.value.key}' is given twice")
        raise self.expected("an object")

    def _typed(self, kind: type[T], what: str) -> T:
        if not isinstance(self.value, kind):
            raise self.expected(what)
        return self.value

    def _child(self, step: str | int) -> Node:
        return Node(self.value[step], self.document, (*self.path, step))


def read_json(path: str | os.PathLike[str]) -> Node:
    return parse_json(read_text(path), os.fspath(path))


def parse_json(text: str, name: str) -> Node:
    document = Document(name, normalise_text(text))
    try:
        return Node(json.loads(document.text, object_pairs_hook=_build_object), document)
    except json.JSONDecodeError as error:
        problem = _explain_syntax(document.text, error)
        raise InputError(f"this is not valid JSON: {problem}", document.span(error.pos)) from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply", Span(name)) from None
    except ValueError:
        raise InputError("the JSON holds a number with too many digits", Span(name)) from None


def is_comment_key(key: str) -> bool:
    return key.startswith(("_", "#", "//", "$")) or key.lower() in ("comment", "description")


def choose_from(name: str, choices: Collection[str]) -> str:
    """A suffix for a message about a wrong name: the valid ones, and the closest."""
    if odd := describe_odd_character(name):
        return f"; it holds {odd}"
    if not choices:
        return " (there are none)"
    shown = list(choices)[:_MOST_CHOICES_SHOWN]
    more = ", ..." if len(choices) > len(shown) else ""
    return f" (choose from {', '.join(shown)}{more}){did_you_mean(name, choices)}"


def describe_odd_character(text: str) -> str | None:
    """Names the first character that cannot be seen for what it is, as pasted from a web page."""
    for character in text:
        if not character.isprintable() and character not in "\t\n":
            name = unicodedata.name(character, "control character").lower()
            return f"an invisible character, U+{ord(character):04X} ({name})"
    return None


def describe_value(value: object) -> str:
    if isinstance(value, dict):
        return "an object"
    if isinstance(value, list):
        return f"a list of {len(value)}"
    text = json.dumps(value, default=str)
    return text if len(text) <= _LONGEST_VALUE_SHOWN else f"{text[:_LONGEST_VALUE_SHOWN]}..."


def _build_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    built = dict(pairs)
    if len(built) == len(pairs):
        return built
    seen: set[str] = set()
    for key, _ in pairs:
        if key in seen and not is_comment_key(key):
            repeated = _RepeatedKey(built)
            repeated.key = key
            return repeated
        seen.add(key)
    return built


def _explain_syntax(text: str, error: json.JSONDecodeError) -> str:
    before, after = text[: error.pos].rstrip(), text[error.pos : error.pos + 2]
    if not text.strip():
        return "the file is empty"
    if not after:
        return "the file ends too soon; a closing bracket or brace is missing"
    if odd := describe_odd_character(after[0]):
        return f"here is {odd}; delete it, or type a plain space"
    if "trailing comma" in error.msg or (before.endswith(",") and after[0] in "]}"):
        return "remove the comma after the last item"
    if after.startswith(("#", "//", "/*")):
        return 'it has no comments; use a key such as "_comment"'
    if after[0] in "'\u2018\u2019\u201c\u201d":
        return 'strings need plain double quotes (")'
    if before.endswith("0") and after[0] in "xX":
        return 'it has no hexadecimal numbers; put the number in quotes, as in "0x800"'
    return error.msg[0].lower() + error.msg[1:].removesuffix(" at")
