"""Turns preprocessed tokens into the grammar's terminals, and knows which names are types.

P4 cannot be parsed without knowing its type names: `(T) - x` is a cast or a subtraction, and
`f<T>(x)` a call or two comparisons. The builder tells `Scopes` of each declaration as it is
parsed, and the parser asks `terminal_at` for each token only when it gets there.
"""

from __future__ import annotations

from collections.abc import Sequence

from interpreter.diagnostics import InputError, Span
from interpreter.syntax.scanner import IDENTIFIER, TYPE_IDENTIFIER, Token
from interpreter.syntax.tables import END

KEYWORDS = frozenset(
    """_ abstract action actions apply bit bool break const continue control default else entries
    enum error exit extern false for header header_union if in inout int key list match_kind out
    package parser priority return select state string struct switch table this transition true
    tuple type typedef value_set varbit void""".split()  # noqa: SIM905
)
ANNOTATION = "ANNOTATION"
STRUCTURED_ANNOTATION = "STRUCTURED_ANNOTATION"
TAGGED_UNION = "TAGGED_UNION"
TYPE_ARGUMENTS = "_TYPE_ARGUMENTS"
FIRST_OF_SHIFT = "_FIRST_OF_SHIFT"

_PAIRS = {("else", "if"): "_ELSE_IF", ("+", ":"): "_PLUS_COLON"}
_TYPE_WORDS = frozenset(
    ("_", "bit", "bool", "int", "list", "match_kind", "string", "tuple", "varbit", "void")
)
# `terminal_at` looks this far ahead, so the list ends in as many END tokens.
_LOOKAHEAD = 4


class Scopes:
    """Whether each visible name is a type."""

    def __init__(self) -> None:
        self.is_type: dict[str, bool] = {}
        self.top_level_types: set[str] = set()
        # For each open scope, what its declarations hide.
        self._hidden: list[dict[str, bool | None]] = []

    def open(self) -> None:
        self._hidden.append({})

    def close(self) -> None:
        for name, earlier in self._hidden.pop().items():
            if earlier is None:
                del self.is_type[name]
            else:
                self.is_type[name] = earlier

    def declare(self, name: str, *, is_type: bool) -> None:
        if self._hidden:
            self._hidden[-1].setdefault(name, self.is_type.get(name))
        elif is_type:
            self.top_level_types.add(name)
        self.is_type[name] = is_type

    def terminal_at(self, tokens: Sequence[Token], position: int) -> str:
        token = tokens[position]
        if token.kind == IDENTIFIER:
            if tokens[position - 1].kind == ".":
                return TYPE_IDENTIFIER if token.text in self.top_level_types else IDENTIFIER
            return TYPE_IDENTIFIER if self.is_type.get(token.text) else IDENTIFIER
        if token.kind == "<" and self._starts_type(tokens, position + 1):
            return TYPE_ARGUMENTS
        return token.kind

    def _starts_type(self, tokens: Sequence[Token], position: int) -> bool:
        position += tokens[position].kind == "."
        if tokens[position].kind == "<":
            return False
        first, second = self.terminal_at(tokens, position), tokens[position + 1].kind
        if first in (TYPE_IDENTIFIER, "error"):
            return second not in (".", "(")
        if first == IDENTIFIER:
            # `f<x>(` is never well typed as comparisons: take it for a misspelt type.
            return second == ">" and tokens[position + 2].kind == "("
        return first in _TYPE_WORDS


def to_terminals(tokens: Sequence[Token], end: Span, *, unions: bool = False) -> list[Token]:
    """Settle all that does not depend on scopes. `end` is the place of the end of the text."""
    padded = [*tokens, *[Token(END, "", end)] * _LOOKAHEAD]
    terminals = []
    position = 0
    while position < len(tokens):
        token = padded[position]
        position += 1
        text = token.text
        if text in ("else", "+") and (pair := _PAIRS.get((text, padded[position].text))):
            token = Token(pair, text, token.span)
            position += 1
        elif text in KEYWORDS:
            token = Token(text, text, token.span)
        elif text == "@" and padded[position].kind == IDENTIFIER:
            token, position = _annotation(padded, position)
        elif text == ">>":
            # It may close two lists of type arguments.
            terminals.append(Token(FIRST_OF_SHIFT, ">>", token.span))
            token = Token(">", ">", token.span)
        elif text == "union" and unions and declares_union(padded, position - 1):
            token = Token(TAGGED_UNION, text, token.span)
        terminals.append(token)
    return terminals + padded[-_LOOKAHEAD:]


def declares_union(tokens: Sequence[Token], position: int) -> bool:
    return (
        tokens[position].text == "union"
        and tokens[position + 1].kind == IDENTIFIER
        and tokens[position + 2].kind in ("{", "<")
    )


def _annotation(tokens: Sequence[Token], position: int) -> tuple[Token, int]:
    """The annotation whose name is at `position`, as one token, and the position after it."""
    at_sign, name, following = tokens[position - 1 : position + 2]
    span = at_sign.span._replace(length=len(name.text) + 1)
    if name.text == "pragma" and following.kind == IDENTIFIER and _same_line(name, following):
        end = position + 2
        while tokens[end].kind != END and _same_line(name, tokens[end]):
            end += 1
        return Token(ANNOTATION, following.text, span, tuple(tokens[position + 2 : end])), end
    if following.kind != "(":
        kind = STRUCTURED_ANNOTATION if following.kind == "[" else ANNOTATION
        return Token(kind, name.text, span), position + 1
    depth = 0
    for end in range(position + 1, len(tokens)):
        depth += (tokens[end].kind == "(") - (tokens[end].kind == ")")
        if depth == 0:
            return Token(ANNOTATION, name.text, span, tuple(tokens[position + 2 : end])), end + 1
    raise InputError(f"the body of '@{name.text}' is never closed: ')' is missing", following.span)


def _same_line(one: Token, other: Token) -> bool:
    return one.span[:2] == other.span[:2]
