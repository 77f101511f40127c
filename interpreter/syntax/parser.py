"""From a file or a text to its syntax tree."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from functools import cached_property

from interpreter.diagnostics import CompileError, Diagnostic, InputError, Span
from interpreter.syntax import lalr, tree
from interpreter.syntax.includes import SourceFile, read_source
from interpreter.syntax.lexer import Scopes, to_terminals
from interpreter.syntax.limits import MAX_SYNTAX_ERRORS, allow_deep_recursion
from interpreter.syntax.nesting import check_nesting
from interpreter.syntax.options import SourceOptions
from interpreter.syntax.preprocessor import Preprocessor, write_with_line_marks
from interpreter.syntax.scanner import Token
from interpreter.textfile import normalise_text

_DEFAULTS = SourceOptions()


@dataclass(frozen=True, eq=False)
class Parsed:
    program: tree.Program
    warnings: tuple[Diagnostic, ...]
    _tokens: list[Token] = field(repr=False)

    @cached_property
    def preprocessed(self) -> str:
        """The program as one text with line marks, which `parse_text` accepts again."""
        return write_with_line_marks(self._tokens)


def parse_file(path: str | os.PathLike[str], options: SourceOptions = _DEFAULTS) -> Parsed:
    return parse_text(read_source(os.fspath(path), options), os.fspath(path), options)


def parse_text(text: str, name: str = "program.p4", options: SourceOptions = _DEFAULTS) -> Parsed:
    """Parse `text` as if it were the file `name`. Raises CompileError."""
    allow_deep_recursion()
    found: list[Diagnostic] = []
    try:
        file = SourceFile(name, name if options.host_files else None)
        tokens = Preprocessor(options, found).run(normalise_text(text), file)
        end = tokens[-1].span if tokens else Span(name, 1)
        terminals = to_terminals(tokens, end, unions="unions" in options.extensions)
        program = _parse_with_repairs(terminals, options, found)
        if program is not None:
            check_nesting([program])
    except InputError as error:
        raise CompileError([*found, *error.diagnostics]) from None
    if program is None:
        raise CompileError(found)
    return Parsed(program, tuple(found), tokens)


def _parse_with_repairs(
    tokens: list[Token], options: SourceOptions, found: list[Diagnostic]
) -> tree.Program | None:
    """The tree, or None after errors. Where a repair is plain, go on to find the next error."""
    for attempt in range(MAX_SYNTAX_ERRORS):
        scopes = Scopes()
        try:
            program: tree.Program = lalr.parse(tokens, "program", scopes)
        except lalr.Stuck as stuck:
            from interpreter.syntax.mistakes import diagnose

            error, repaired = diagnose(tokens, stuck.terminals, scopes, options)
            found.append(error)
            if repaired is None:
                break
            tokens = repaired
        else:
            return None if attempt else program
    return None
