"""Runs the LALR tables: once to build the tree, and without building to try out repairs."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import Any

from interpreter.diagnostics import Span
from interpreter.syntax.building import Builder
from interpreter.syntax.lexer import Scopes
from interpreter.syntax.scanner import IDENTIFIER, Token
from interpreter.syntax.tables import ALWAYS, END, load_tables

# A stack of states that shares its lower part with others: the top state, and the rest.
States = tuple[int, Any]
_DEPEND_ON_SCOPE = frozenset((IDENTIFIER, "<"))
_DECLARING = frozenset(("action", "const", "control", "extern", "header", "parser", "struct"))
_ENDS = (";", "}")


class Stuck(Exception):
    """The token after `terminals`, those that were read, fits no rule."""

    def __init__(self, terminals: list[str]) -> None:
        self.terminals = terminals


def parse(tokens: Sequence[Token], start: str, scopes: Scopes) -> Any:
    """Call the builder's method for each rule, with the span and the parts of what it matched."""
    builder = Builder(scopes)
    moves, _, starts = load_tables()
    reductions = _reductions()
    state, last_state = starts[start]
    states = [state]
    values: list[Any] = []
    first_tokens: list[int] = []
    terminals: list[str] = []
    position, token = 0, tokens[0]
    while state != last_state or token.kind != END:
        row = moves[state]
        move = row.get(ALWAYS)
        if move is None:
            terminal = token.kind
            if terminal in _DEPEND_ON_SCOPE:
                terminal = scopes.terminal_at(tokens, position)
            move = row.get(terminal)
            if move is None:
                raise Stuck(terminals)
            if move >= 0:
                state = move
                states.append(state)
                values.append(token)
                first_tokens.append(position)
                terminals.append(terminal)
                position += 1
                token = tokens[position]
                continue
        symbol, length, method, arguments = reductions[move]
        if length == 1:
            if method:
                part = values[-1]
                span = _cover(tokens[first_tokens[-1]], tokens[position - 1])
                values[-1] = method(
                    builder, span, *[None if each is None else part for each in arguments]
                )
            state = states[-1] = _after_renaming(states[-2], symbol, token.kind)
            continue
        base = len(values) - length
        first = first_tokens[base] if length else position
        parts = [None if part is None else values[base + part] for part in arguments]
        value = (
            method(builder, _cover(tokens[first], tokens[position - 1]), *parts)
            if method
            else parts[0]
        )
        del values[base:], first_tokens[base:], states[base + 1 :]
        state = moves[states[-1]][symbol]
        states.append(state)
        values.append(value)
        first_tokens.append(first)
    return values[0]


@cache
def _after_renaming(below: int, symbol: str, following: str) -> int:
    """The state after `symbol`, and after the rules that only pass it on under another name."""
    moves, rules, _ = load_tables()
    state = moves[below][symbol]
    move = moves[state].get(ALWAYS)
    if move is None and following not in _DEPEND_ON_SCOPE:
        move = moves[state].get(following)
    if move is not None and move < 0:
        rule = rules[~move]
        if rule.length == 1 and not hasattr(Builder, rule.method):
            return _after_renaming(below, rule.symbol, following)
    return state


@cache
def _reductions() -> list[tuple[str, int, Any, list[int | None]]]:
    """The rules with the builder's methods, by move: the complement of a rule's number."""
    return [
        (symbol, length, getattr(Builder, method, None), arguments)
        for symbol, length, method, arguments in reversed(load_tables().rules)
    ]


def _cover(first: Token, last: Token) -> Span:
    start, end = first.span, last.span
    if start is end:
        return start
    if start.line == end.line:
        length = max(end.column + end.length - start.column, start.length)
    else:
        length = len(start.source_line) - start.column + 1
    return tuple.__new__(Span, (start.file, start.line, start.column, length, start.source_line))


def top_level_starts(terminals: Sequence[str]) -> list[int]:
    """Positions at which a declaration of the top level surely starts; not all of them."""
    starts, depth = [0], 0
    for position, terminal in enumerate(terminals):
        if terminal in _DECLARING and not depth and position and terminals[position - 1] in _ENDS:
            starts.append(position)
        elif terminal in ("{", "}"):
            depth = depth + 1 if terminal == "{" else max(depth - 1, 0)
    return starts


def stacks_along(terminals: Sequence[str]) -> list[States]:
    """The stack at the start of a program, and after each of the terminals that it begins with.

    To save time, only those of the last two declarations are right.
    """
    start = top_level_starts(terminals)[-2:][0]
    stacks: list[States] = [(load_tables().starts["program"][0], None)] * (start + 1)
    for terminal in terminals[start:]:
        stack = advance(stacks[-1], terminal)
        assert stack
        stacks.append(stack)
    return stacks


def advance(states: States, terminal: str) -> States | None:
    """The stack after one more terminal, or None if it does not fit."""
    moves, rules, starts = load_tables()
    while terminal != END or states[0] != starts["program"][1]:
        row = moves[states[0]]
        move = row.get(ALWAYS, row.get(terminal))
        if move is None:
            return None
        if move >= 0:
            return (move, states)
        rule = rules[~move]
        for _ in range(rule.length):
            states = states[1]
        states = (moves[states[0]][rule.symbol], states)
    return states
