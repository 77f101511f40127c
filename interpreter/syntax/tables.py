"""The LALR tables that lark makes from grammar.lark.

Making them takes seconds and importing lark longer than a parse, so a wheel carries them as
plain data. If that file is missing or stale they are made again and kept where possible.
The build hook runs this module alone, so it imports nothing of Petrel's.
"""

from __future__ import annotations

import json
import os
import zlib
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

END = "$END"
# In a state that can only reduce by one rule, so that no token need be looked at.
ALWAYS = "$ALWAYS"

_FOLDER = os.path.dirname(os.path.abspath(__file__))
PACKAGED_PATH = os.path.join(_FOLDER, "tables.json")
_FORMAT = 1


class Rule(NamedTuple):
    symbol: str
    length: int
    method: str
    # For each argument of the method, which part of the rule it is; None for an absent option.
    arguments: list[int | None]


class Tables(NamedTuple):
    # For each state and symbol: a state to go to, or the complement (~) of a rule to reduce by.
    moves: list[dict[str, int]]
    rules: list[Rule]
    # For each start symbol, the first state and the last.
    starts: dict[str, list[int]]


@cache
def load_tables() -> Tables:
    stamp = _stamp()
    cache_home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    cache_dir = os.environ.get("PETREL_CACHE_DIR") or os.path.join(cache_home, "petrel")
    paths = (PACKAGED_PATH, os.path.join(cache_dir, f"tables-{stamp}.json"))
    for path in paths:
        with suppress(OSError, ValueError, KeyError, TypeError), open(path, "rb") as file:
            document = json.load(file)
            if document["stamp"] == stamp:
                return _from_document(document)
    document = make_document()
    for path in paths:
        with suppress(OSError):
            write_document(document, path)
            break
    return _from_document(document)


def make_document() -> dict[str, Any]:
    from lark import Lark
    from lark.parsers.lalr_analysis import Shift

    starts = ["program", "expression_list", "pair_list"]
    lark = Lark(_grammar(), parser="lalr", lexer="basic", start=starts)
    table = lark.parse_interactive("", start="program").parser_state.parse_conf.parse_table
    spelling = {terminal.name: terminal.pattern.value for terminal in lark.terminals}
    numbers = {rule: number for number, rule in enumerate(lark.rules)}
    last_states = set(table.end_states.values())
    moves = []
    for state in range(len(table.states)):
        row = {
            spelling.get(symbol, _symbol_name(symbol)): goal if move is Shift else ~numbers[goal]
            for symbol, (move, goal) in table.states[state].items()
        }
        distinct = set(row.values())
        only_reduces = len(distinct) == 1 and min(distinct) < 0 and state not in last_states
        moves.append({ALWAYS: distinct.pop()} if only_reduces else row)
    return {
        "stamp": _stamp(),
        "moves": moves,
        "rules": [_describe(rule) for rule in lark.rules],
        "starts": {name: [table.start_states[name], table.end_states[name]] for name in starts},
    }


def write_document(document: dict[str, Any], path: str) -> None:
    os.makedirs(os.path.dirname(path), exist_ok=True)
    partial = f"{path}.{os.getpid()}"
    with open(partial, "w", encoding="utf-8") as file:
        json.dump(document, file, separators=(",", ":"))
    os.replace(partial, path)


def _symbol_name(name: str) -> str:
    """Rules are marked, because `table` is both a rule and a keyword."""
    return str(name) if name.isupper() else f"<{name}>"


def _describe(rule: Any) -> Rule:
    parts = iter(enumerate(rule.expansion))
    arguments: list[int | None] = []
    for absent in rule.options.empty_indices or [False] * len(rule.expansion):
        if absent:
            arguments.append(None)
            continue
        position, symbol = next(parts)
        if rule.options.keep_all_tokens or not (symbol.is_term and symbol.filter_out):
            arguments.append(position)
    name = str(rule.origin.name)
    return Rule(_symbol_name(name), len(rule.expansion), str(rule.alias or name), arguments)


def _from_document(document: dict[str, Any]) -> Tables:
    rules = [Rule(*rule) for rule in document["rules"]]
    return Tables(document["moves"], rules, document["starts"])


def _grammar() -> str:
    with open(os.path.join(_FOLDER, "grammar.lark"), encoding="utf-8") as file:
        return file.read()


def _stamp() -> str:
    return f"{_FORMAT}-{zlib.crc32(_grammar().encode()):08x}"
