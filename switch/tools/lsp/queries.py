"""Hover and completion, from a text and a place to plain data. Nothing here needs pygls.

Lines and columns count from 1, in characters, as in a diagnostic.
"""

from __future__ import annotations

import re
from functools import lru_cache
from typing import TypedDict

from interpreter.diagnostics import Span
from interpreter.syntax import SourceOptions
from interpreter.syntax.scanner import Macro, spell
from switch.tools.lsp import describing
from switch.tools.lsp.analysis import Analysis, Definition, covers, spelling
from switch.tools.lsp.cursor import Choice, Cursor

_NAME = "program.p4"
# A text by itself can include only the built-in files.
_SEALED = SourceOptions(host_files=False)


class Hover(TypedDict):
    """`declaration` is P4, `facts` has backquotes around P4, and `comment` is plain text."""

    declaration: str
    facts: str
    comment: str
    line: int
    column: int
    length: int


class Completion(TypedDict):
    """`kind` is such as "field", "state", "action", "method" or "keyword"."""

    label: str
    kind: str
    detail: str


def hover(text: str, line: int, column: int, options: SourceOptions = _SEALED) -> Hover | None:
    return hover_in(_analyse(text, options), _NAME, line, column)


def complete(
    text: str, line: int, column: int, options: SourceOptions = _SEALED
) -> list[Completion]:
    """The likeliest first. The caller filters them by the part of a word that is already typed."""
    return complete_in(_analyse(text, options), _NAME, line, column)


@lru_cache(maxsize=1)
def _analyse(text: str, options: SourceOptions) -> Analysis:
    return Analysis(text, _NAME, options)


def hover_in(analysis: Analysis, file: str, line: int, column: int) -> Hover | None:
    word = word_at(analysis, file, line, column)
    if found := analysis.definition_at(file, line, column):
        word, definition = found
        declaration, facts = describing.declaration(definition), describing.facts(definition)
        comment = describing.comment(analysis, definition)
    elif word and (macro := analysis.macros.get(spelling(word))):
        declaration, facts, comment = _macro_definition(macro), "", ""
    elif word and spelling(word) in describing.BUILT_IN and _follows_dot(word):
        (declaration, comment), facts = describing.BUILT_IN[spelling(word)], ""
    else:
        return None
    return Hover(
        declaration=declaration,
        facts=facts,
        comment=comment,
        line=word.line,
        column=word.column,
        length=word.length,
    )


def complete_in(analysis: Analysis, file: str, line: int, column: int) -> list[Completion]:
    cursor = Cursor(analysis, file, line, column)
    found = (_completion(analysis, choice) for choice in cursor.choices())
    distinct: dict[str, Completion] = {}
    for each in found:
        distinct.setdefault(each["label"], each)
    return list(distinct.values())


def _completion(analysis: Analysis, choice: Choice) -> Completion:
    if isinstance(choice, Definition):
        detail = describing.declaration(choice)
        return Completion(label=choice.name, kind=choice.kind, detail=detail)
    label, kind = choice
    detail = describing.BUILT_IN[label][0] if kind in ("method", "field") else ""
    if kind == "macro":
        detail = _macro_definition(analysis.macros[label])
    return Completion(label=label, kind=kind, detail=detail)


def word_at(analysis: Analysis, file: str, line: int, column: int) -> Span | None:
    for text in analysis.lines_of(file)[line - 1 : line]:
        for word in re.finditer(r"\w+", text):
            span = Span(file, line, word.start() + 1, len(word[0]), text)
            if covers(span, file, line, column):
                return span
    return None


def _follows_dot(word: Span) -> bool:
    return word.source_line[: word.column - 1].rstrip().endswith(".")


def _macro_definition(macro: Macro) -> str:
    return f"#define {spell((macro.name, *macro.rest))}"
