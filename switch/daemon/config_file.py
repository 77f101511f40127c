"""The config file: TOML whose keys are the long flags of `petrel run`."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Sequence
from typing import Any

from interpreter.diagnostics import InputError, Span, did_you_mean
from interpreter.textfile import read_text
from switch.inputs.flags.option import Option
from switch.inputs.located_json import Document, describe_odd_character, describe_value

VERSION = 1

_TOML_ERROR = re.compile(r"(.*) \(at (?:line (\d+), column (\d+)|end of document)\)", re.DOTALL)


def read_config(path: str, options: Sequence[Option]) -> dict[str, Any]:
    """The file's values, by field of Settings. Its paths are relative to its own folder."""
    document = Document(path, read_text(path))
    by_name = {option.name: option for option in options}
    chosen: dict[str, Any] = {}
    for key, value in _parse(document).items():
        name = key.replace("_", "-")
        if name == "version":
            if value != VERSION:
                problem = f"this Petrel reads config files of version {VERSION}, not {value!r}"
                raise InputError(problem, _place(document, key, value))
            continue
        if odd := describe_odd_character(key):
            raise InputError(f"this key holds {odd}", _place(document, key))
        if name not in by_name:
            what = "section" if isinstance(value, dict) else "key"
            choices = f"the keys are {', '.join(sorted(by_name))}"
            problem = f"unknown {what} '{key}' ({choices}){did_you_mean(name, by_name)}"
            raise InputError(problem, _place(document, key))
        option = by_name[name]
        if option.form == "list":
            items = value if isinstance(value, list) else [value]
            parsed = [_read_value(document, key, option, item) for item in items]
            chosen[option.field] = (*chosen.get(option.field, ()), *parsed)
        elif option.field in chosen:
            raise InputError(f"'{name}' is given twice", _place(document, key))
        else:
            chosen[option.field] = _read_value(document, key, option, value)
    return chosen


def _read_value(document: Document, key: str, option: Option, value: object) -> Any:
    try:
        if option.form == "switch":
            if not isinstance(value, bool):
                raise ValueError(f"expected true or false, not {describe_value(value)}")
            return value
        if isinstance(value, bool) and option.when_bare is not None:
            return option.when_bare if value else 0
        if type(value) not in (str, int):
            raise ValueError(f"expected {option.metavar}, not {describe_value(value)}")
        parsed = option.parse(str(value))
    except ValueError as error:
        odd = describe_odd_character(value) if isinstance(value, str) else None
        problem = f"{error}, which holds {odd}" if odd else error
        raise InputError(f"{key}: {problem}", _place(document, key, value)) from None
    names_socket_file = option.field == "admin_socket" and parsed not in (None, "auto")
    if option.is_path or (names_socket_file and not parsed.startswith("@")):
        return os.path.join(os.path.dirname(document.name), os.path.expanduser(parsed))
    return parsed


def _parse(document: Document) -> dict[str, Any]:
    try:
        return tomllib.loads(document.text)
    except tomllib.TOMLDecodeError as error:
        problem, place, culprit = str(error), document.span(len(document.text.rstrip())), ""
        if found := _TOML_ERROR.fullmatch(problem):
            problem = found[1]
            if found[2]:
                lines_before = document.text.split("\n")[: int(found[2]) - 1]
                offset = sum(len(line) + 1 for line in lines_before) + int(found[3]) - 1
                place = document.span(offset)
                culprit = document.text[offset : offset + 1]
        explained = _explain_syntax(problem, culprit)
        raise InputError(f"this is not valid TOML: {explained}", place) from None
    except (RecursionError, ValueError):
        raise InputError("a value is too long or nested too deeply", Span(document.name)) from None


def _explain_syntax(problem: str, culprit: str) -> str:
    if odd := describe_odd_character(culprit):
        return f"here is {odd}; delete it, or type a plain space"
    if culprit and culprit in "\u2018\u2019\u201c\u201d":
        return 'text needs plain quotes (")'
    hint = "; text needs quotes" if problem == "Invalid value" else ""
    return problem[0].lower() + problem[1:] + hint


def _place(document: Document, key: str, value: object = None) -> Span:
    """Where `key` is set or, if it can be found after that, where `value` is written."""
    setting = rf"^[ \t\[]*[\"']?({re.escape(key)})[\"']?[ \t]*[=.\]]"
    found = re.search(setting, document.text, re.MULTILINE)
    if found is None:
        return Span(document.name)
    if isinstance(value, str | int):
        spelling = rf"[\"']{re.escape(value)}[\"']" if isinstance(value, str) else rf"{value}\b"
        if written := re.compile(spelling).search(document.text, found.end()):
            return document.span(written.start(), len(written[0]))
    return document.span(found.start(1), len(key))
