"""The edit that a diagnostic's advice asks for."""

from __future__ import annotations

import re
from difflib import SequenceMatcher
from typing import NamedTuple

from interpreter.diagnostics import Diagnostic, Span
from switch.tools.lsp.analysis import spelling

_SUGGESTION = re.compile(r"(.*); did you mean '([^']+)'\?")
_QUOTED = re.compile(r"(?<!\w)'#?([^']+)'")
_MISSING_INCLUDE = re.compile(r"(?:is|add) '(#include <[\w./]+>)'")
_INSERTION = re.compile(r"add '(.+)' here")


class Fix(NamedTuple):
    title: str
    span: Span
    text: str


def fix_for(diagnostic: Diagnostic) -> Fix | None:
    span = diagnostic.span
    if include := _MISSING_INCLUDE.search(diagnostic.message):
        return Fix(f"Add {include[1]}", Span(span.file, 1, 1, 0), f"{include[1]}\n")
    for note in diagnostic.notes:
        if insertion := _INSERTION.fullmatch(note.message):
            return Fix(f"Add '{insertion[1]}'", note.span._replace(length=0), insertion[1])
    suggestion = _SUGGESTION.fullmatch(diagnostic.message)
    if not suggestion:
        return None
    complaint, meant = suggestion.groups()
    end = span.column + span.length
    if meant.startswith("."):
        return Fix(f"Add '{meant}'", span._replace(column=end, length=0), meant)
    wrong = _place_of_wrong_word(span, _QUOTED.findall(complaint), meant)
    if wrong and span.source_line[wrong.column + wrong.length - 1 :].lstrip().startswith("("):
        return Fix(f"Change to '{meant}'", wrong, meant.removesuffix("()"))
    return Fix(f"Change to '{meant}'", wrong, meant) if wrong else None


def _place_of_wrong_word(span: Span, quoted: list[str], meant: str) -> Span | None:
    """Of the words that the message quotes, the one most like `meant`, if the span has it."""
    for word in sorted(quoted, key=lambda word: -SequenceMatcher(None, word, meant).ratio())[:1]:
        edge = r"\w" if re.match(r"\w", word) else re.escape(word[0])
        matches = list(re.finditer(rf"(?<!{edge}){re.escape(word)}(?!{edge})", spelling(span)))
        # The span of a member starts with its base, which may have the same name.
        if len(matches) == 1 or (matches and matches[-1].end() == span.length):
            return span._replace(column=span.column + matches[-1].start(), length=len(word))
    return None
