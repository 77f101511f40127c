"""Parses what can be parsed of a program that is still being typed, and reports nothing."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

from interpreter.diagnostics import InputError, Span
from interpreter.syntax import lalr, tree
from interpreter.syntax.includes import SourceFile
from interpreter.syntax.lexer import Scopes, to_terminals
from interpreter.syntax.limits import allow_deep_recursion
from interpreter.syntax.nesting import check_nesting
from interpreter.syntax.options import SourceOptions
from interpreter.syntax.preprocessor import Preprocessor
from interpreter.syntax.scanner import IDENTIFIER, Macro, Token
from interpreter.syntax.tables import END
from interpreter.textfile import normalise_text

_MOST_REPAIRS = 20
# A repair counts if this many tokens then parse.
_ENOUGH = 5
_LONGEST_DELETION = 300
_BOUNDARIES = (";", "{", "}")
# What may have to come before a block can end.
_ENDINGS = (
    ("}",),
    (";",),
    (")",),
    ("actions", "=", "{", "}", "}"),
    ("apply", "{", "}", "}"),
    ("state", IDENTIFIER, "{", "}", "}"),
    (IDENTIFIER, "}"),
)


class Recovered(NamedTuple):
    """`tokens` are as they were written, with the mistakes."""

    program: tree.Program
    tokens: list[Token]
    macros: dict[str, Macro]
    included: dict[Span, SourceFile]


def parse_leniently(text: str, name: str, options: SourceOptions) -> Recovered:
    allow_deep_recursion()
    preprocessor = Preprocessor(options, [], lenient=True)
    tokens = preprocessor.run(normalise_text(text), SourceFile(name, name))
    program = _parse(tokens, unions="unions" in options.extensions)
    return Recovered(program, tokens, preprocessor.macros.defined, preprocessor.included)


def _parse(tokens: list[Token], *, unions: bool) -> tree.Program:
    """Declaration by declaration, so that a repair has little to parse again."""
    terminals = _terminals(tokens, unions=unions)
    end = next(position for position, token in enumerate(terminals) if token.kind == END)
    starts = lalr.top_level_starts([token.kind for token in terminals])
    scopes = Scopes()
    declarations: list[tree.Declaration | tree.Errors | tree.MatchKinds] = []
    for start, stop in pairwise((*starts, end)):
        part, scopes = _parse_part(terminals[start:stop] + terminals[end:], scopes)
        declarations += part.declarations
    return tree.Program(tuple(declarations))


def _terminals(tokens: list[Token], *, unions: bool) -> list[Token]:
    for _ in range(_MOST_REPAIRS):
        try:
            return to_terminals(tokens, Span(""), unions=unions)
        except InputError as error:
            tokens = _without_culprit(tokens, error)
    return to_terminals([], Span(""))


def _parse_part(terminals: list[Token], earlier: Scopes) -> tuple[tree.Program, Scopes]:
    for attempt in range(2 * _MOST_REPAIRS):
        scopes = Scopes()
        scopes.is_type, scopes.top_level_types = {**earlier.is_type}, {*earlier.top_level_types}
        try:
            part: tree.Program = lalr.parse(terminals, "program", scopes)
            check_nesting([part])
        except lalr.Stuck as stuck:
            repair = _Repair(terminals, stuck.terminals, scopes)
            terminals = repair.local() if attempt < _MOST_REPAIRS else repair.truncated()
        except InputError as error:
            terminals = _without_culprit(terminals, error)
        else:
            return part, scopes
    return tree.Program(()), earlier


def _without_culprit(tokens: list[Token], error: InputError) -> list[Token]:
    """Such as a malformed number, or the bracket of an annotation that is never closed."""
    place = error.diagnostics[0].span
    return [token for token in tokens if token.span != place or token.kind == END]


class _Repair:
    def __init__(self, tokens: list[Token], read: Sequence[str], scopes: Scopes) -> None:
        self._tokens, self._scopes, self._position = tokens, scopes, len(read)
        self._stacks = lalr.stacks_along(read)

    def local(self) -> list[Token]:
        """End the statement or the open blocks; or else drop as little as will do."""
        here = self._position
        starts = self._statement_starts()
        innermost = next(starts)
        starts_line = self._tokens[here].span.line != self._tokens[here - 1].span.line
        for added, stack in self._endings(here):
            if self._goes_on(stack, here, 1 if starts_line and added == (";",) else _ENOUGH):
                return self._edited(here, added, here)
        for start in (innermost, next(starts, 0)):
            depth = 0
            for end in range(start + 1, min(here + _LONGEST_DELETION, len(self._tokens))):
                kind = self._tokens[end - 1].kind
                depth += (kind == "{") - (kind == "}")
                if depth < 0 or kind == END:
                    break
                for added, stack in self._endings(start) if end >= here and not depth else ():
                    may_end = not added or self._tokens[end].kind in ("}", END)
                    if may_end and self._goes_on(stack, end):
                        return self._edited(start, added, end)
        return self.truncated()

    def truncated(self) -> list[Token]:
        """Keep only what comes before the mistake."""
        end = next(n for n, token in enumerate(self._tokens) if token.kind == END)
        for start in self._statement_starts():
            for added, stack in self._endings(start):
                if lalr.advance(stack, END):
                    return self._edited(start, added, end)
        return self._tokens[end:]

    def _statement_starts(self) -> Iterator[int]:
        for start in range(self._position, -1, -1):
            if not start or self._tokens[start - 1].kind in _BOUNDARIES:
                yield start

    def _endings(self, position: int) -> Iterator[tuple[tuple[str, ...], lalr.States]]:
        """Ever longer insertions at `position`, each of which closes one more thing."""
        added: tuple[str, ...] = ()
        stack = self._stacks[position]
        for _ in range(_MOST_REPAIRS):
            yield added, stack
            for ending in _ENDINGS:
                # A `;` can nearly always be added, and closes nothing after a boundary.
                last = added[-1] if added else self._tokens[position - 1].kind
                if not (ending == (";",) and last in _BOUNDARIES) and (
                    after := _after(stack, ending)
                ):
                    added, stack = added + ending, after
                    break
            else:
                return

    def _goes_on(self, stack: lalr.States, start: int, tokens: int = _ENOUGH) -> bool:
        ahead = []
        with suppress(IndexError):
            for position in range(start, start + tokens):
                ahead.append(self._scopes.terminal_at(self._tokens, position))
                # The next statement may have a mistake of its own.
                if ahead[-1] in (";", END):
                    break
        return _after(stack, ahead) is not None

    def _edited(self, start: int, added: Sequence[str], end: int) -> list[Token]:
        fillers = (Token(kind, "" if kind == IDENTIFIER else kind, Span("")) for kind in added)
        return [*self._tokens[:start], *fillers, *self._tokens[end:]]


def _after(stack: lalr.States | None, terminals: Sequence[str]) -> lalr.States | None:
    for terminal in terminals:
        stack = stack and lalr.advance(stack, terminal)
    return stack
