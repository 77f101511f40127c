"""The macros of one program, and their expansion.

A name that stands for plain tokens, and an `#if` that compares two numbers, are settled here.
All else goes to pcpp, which is loaded only then: it takes longer to import than an ordinary
program takes to parse.
"""

from __future__ import annotations

import operator
import re
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from interpreter.diagnostics import InputError, Span
from interpreter.syntax.limits import MAX_TOKENS
from interpreter.syntax.scanner import IDENTIFIER, INTEGER, STRING, Macro, Token

if TYPE_CHECKING:
    from interpreter.syntax.expander import Expander

_COMPARISONS = {">=": operator.ge, ">": operator.gt, "<": operator.lt, "==": operator.eq}
HAS_INCLUDE = "__has_include"
_PLAIN_COMPARISON = re.compile(r"([1-9]\d{0,17}) (>=|>|<|==) ([1-9]\d{0,17})")
_PARAMETERS = re.compile(r"\((?:(?:[A-Za-z_]\w*,)*(?:[A-Za-z_]\w*(?:\.\.\.)?|\.\.\.))?\)")


class Macros:
    def __init__(self) -> None:
        self.defined: dict[str, Macro] = {}

    @cached_property
    def _expander(self) -> Expander:
        from interpreter.syntax.expander import Expander

        return Expander(self.defined)

    def define(self, macro: Macro) -> None:
        if macro.has_parameters:
            written = "".join(token.text for token in macro.rest)
            if not _PARAMETERS.match(written):
                message = f"the parameters of macro '{macro.name.text}' must be a list of names"
                raise InputError(message, macro.rest[0].span)
        self.defined[macro.name.text] = macro

    def is_defined(self, name: str) -> bool:
        return name in self.defined or name in ("__FILE__", "__LINE__", HAS_INCLUDE)

    def expand(self, tokens: Sequence[Token], output: list[Token]) -> None:
        """Append `tokens` to `output`. What a macro brings has the place of the macro's use."""
        has_macros = any(map(self.is_defined, {token.text for token in tokens}))
        if not has_macros and len(output) + len(tokens) <= MAX_TOKENS:
            output += tokens
            return
        position = 0
        while position < len(tokens):
            token = tokens[position]
            position += 1
            macro = self.defined.get(token.text)
            if macro is None:
                output.append(_place_name(token) if token.text[:2] == "__" else token)
            elif self._is_plain(macro):
                output.extend(Token(part.kind, part.text, token.span) for part in macro.rest)
            else:
                end = _end_of_arguments(tokens, position, macro)
                expanded = self._expander.expand(tokens[position - 1 : end])
                output.extend(map(_place_name, expanded))
                position = end
            if len(output) > MAX_TOKENS:
                raise too_many_tokens(token.span)

    def holds(self, condition: Sequence[Token], span: Span) -> bool:
        """The truth of the condition of an `#if`."""
        tokens: list[Token] = []
        self.expand(self._resolve_defined(condition), tokens)
        words = ["0" if t.kind == IDENTIFIER else t.text for t in self._resolve_defined(tokens)]
        text = " ".join(words)
        if plain := _PLAIN_COMPARISON.fullmatch(text):
            return bool(_COMPARISONS[plain[2]](int(plain[1]), int(plain[3])))
        return text == "1" if text in ("0", "1") else self._expander.holds(text, span)

    def _is_plain(self, macro: Macro) -> bool:
        return not macro.has_parameters and not any(
            part.text in self.defined or part.text[:2] in ("##", "__") for part in macro.rest
        )

    def _resolve_defined(self, tokens: Sequence[Token]) -> list[Token]:
        resolved = []
        position = 0
        while position < len(tokens):
            token = tokens[position]
            position += 1
            if token.text == "defined":
                kinds = [following.kind for following in tokens[position : position + 3]]
                bracketed = kinds == ["(", IDENTIFIER, ")"]
                if not bracketed and kinds[:1] != [IDENTIFIER]:
                    raise InputError("'defined' needs the name of a macro", token.span)
                known = self.is_defined(tokens[position + bracketed].text)
                token = Token(INTEGER, str(int(known)), token.span)
                position += 3 if bracketed else 1
            resolved.append(token)
        return resolved


def too_many_tokens(span: Span) -> InputError:
    return InputError(f"the program is longer than the limit of {MAX_TOKENS:,} tokens", span)


def quote(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", " ") + '"'


def _place_name(token: Token) -> Token:
    if token.text == "__LINE__":
        return Token(INTEGER, str(token.span.line), token.span)
    if token.text == "__FILE__":
        return Token(STRING, quote(token.span.file), token.span)
    return token


def _end_of_arguments(tokens: Sequence[Token], start: int, macro: Macro) -> int:
    """The end of the bracketed groups at `start`: a macro may expand to another's name."""
    end = start
    depth = 0
    for position in range(start, len(tokens)):
        kind = tokens[position].kind
        if depth == 0 and kind != "(":
            break
        depth += (kind == "(") - (kind == ")")
        if depth == 0:
            end = position + 1
    if depth and end == start:
        message = f"the arguments of macro '{macro.name.text}' are never closed: ')' is missing"
        raise InputError(message, tokens[start - 1].span)
    return end
