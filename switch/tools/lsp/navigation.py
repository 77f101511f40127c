"""Definitions, references, renaming, the outline and signatures, as places in a program."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from interpreter.diagnostics import InputError, Span
from interpreter.syntax.includes import BUILTIN_PREFIX
from interpreter.syntax.inline_printer import inline
from interpreter.syntax.lexer import KEYWORDS
from switch.tools.lsp import describing
from switch.tools.lsp.analysis import Analysis, Definition, covers, spelling
from switch.tools.lsp.cursor import Cursor
from switch.tools.lsp.queries import word_at

# The names that a switch looks for.
_FIXED_NAMES = {("state", "start"), ("instance", "main")}


class OutlineItem(NamedTuple):
    """The declaration runs from the token at `first` to the one at `last`."""

    definition: Definition
    first: Span
    last: Span
    children: list[OutlineItem]


class Signature(NamedTuple):
    """`active` is None where the overload has no such parameter."""

    label: str
    parameters: list[str]
    active: int | None
    comment: str


def on_disk(analysis: Analysis, span: Span) -> Span | None:
    """The span, with its file's real path. The command line and `#line` name no such file."""
    path = analysis.path_of(span.file)
    return span._replace(file=os.path.realpath(path)) if path else None


def declaration_at(analysis: Analysis, file: str, line: int, column: int) -> Span | None:
    """Of a name or a macro; or the start of the file that an `#include` names."""
    if found := analysis.definition_at(file, line, column):
        return on_disk(analysis, found[1].span)
    for span, included in analysis.included.items():
        if covers(span, file, line, column):
            return on_disk(analysis, Span(included.name, 1, 1, 0))
    word = word_at(analysis, file, line, column)
    macro = analysis.macros.get(spelling(word)) if word else None
    return on_disk(analysis, macro.name.span) if macro else None


def references(programs: Iterable[Analysis], declared: Span, name: str) -> list[Span]:
    """In every program that has the declaration. Both it and the results are `on_disk`."""
    found: set[Span | None] = set()
    for analysis in programs:
        for definition in analysis.definitions:
            if definition.name == name and on_disk(analysis, definition.span) == declared:
                found.update(on_disk(analysis, span) for span in analysis.references(definition))
    return sorted(filter(None, found))


def require_renamable(definition: Definition) -> None:
    if definition.span.file.startswith(BUILTIN_PREFIX):
        raise InputError(f"'{definition.name}' is declared in a built-in file")
    if (definition.kind, definition.name) in _FIXED_NAMES:
        raise InputError(f"the {definition.kind} '{definition.name}' must keep that name")


def rename(programs: Sequence[Analysis], declared: Span, old: str, new: str) -> list[Span]:
    """The places to write `new`. Raises InputError unless every name would keep its meaning."""
    if not re.fullmatch(r"[A-Za-z_]\w*", new, re.ASCII) or new in KEYWORDS:
        raise InputError(f"'{new}' cannot be a name in P4")
    places = references(programs, declared, old)
    for place in places:
        if spelling(place) != old:
            raise InputError(f"a macro or an annotation has '{old}', as used at {place.brief}")
    for before in programs:
        edited = {**before.options.unsaved, **_edited_files(before, places, new)}
        text = edited.get(os.path.realpath(before.name), before.text)
        after = Analysis(text, before.name, replace(before.options, unsaved=edited))
        if _meanings(after) != _meanings(before) or after.failures > before.failures:
            raise InputError(f"'{new}' would clash with another name")
    return places


def _edited_files(analysis: Analysis, places: Sequence[Span], new: str) -> dict[str, str]:
    edited = {}
    for file in (analysis.name, *(each.name for each in analysis.included.values())):
        path, lines = os.path.realpath(analysis.path_of(file) or ""), analysis.lines_of(file)
        for place in reversed([place for place in places if place.file == path]):
            text, start = lines[place.line - 1], place.column - 1
            lines[place.line - 1] = text[:start] + new + text[start + place.length :]
        edited[path] = "\n".join(lines)
    return edited


def _meanings(analysis: Analysis) -> list[int]:
    """For each name in turn, the number of its declaration."""
    numbers = {definition: number for number, definition in enumerate(analysis.definitions)}
    in_order = sorted(analysis.occurrences.items(), key=lambda item: item[0][0][:3])
    return [numbers[definition] for _, definition in in_order]


def outline(analysis: Analysis, file: str) -> list[OutlineItem]:
    tokens = [token for token in analysis.tokens if token.span.file == file]
    positions = {token.span: position for position, token in enumerate(tokens)}
    children: dict[Definition | None, list[OutlineItem]] = defaultdict(list)
    for each in analysis.definitions:
        if each.span not in positions or "parameter" in each.kind:
            continue
        first = last = positions[each.span]
        is_listed = each.kind in ("member", "error", "match kind")
        while not is_listed and first and tokens[first - 1].kind not in (";", "{", "}"):
            first -= 1
        depth = 0
        while not is_listed and last + 1 < len(tokens):
            last += 1
            kind = tokens[last].kind
            depth += (kind in ("{", "(")) - (kind in ("}", ")"))
            if depth <= 0 and kind in (";", "}"):
                break
        parent = each.parent if each.parent and each.parent.span in positions else None
        item = OutlineItem(each, tokens[first].span, tokens[last].span, children[each])
        children[parent].append(item)
    return children[None]


def signatures(analysis: Analysis, file: str, line: int, column: int) -> list[Signature]:
    call = Cursor(analysis, file, line, column).call()
    found = []
    for overload in call.overloads if call else ():
        assert call
        parameters = getattr(overload.node, "parameters", ())
        fitting = (n for n, each in enumerate(parameters) if call.argument in (n, each.name))
        label, comment = describing.declaration(overload), describing.comment(analysis, overload)
        found.append(Signature(label, [*map(inline, parameters)], next(fitting, None), comment))
    return found
