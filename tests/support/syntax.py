"""Parsing with the built-in include files, and reading off the errors."""

import pytest

from interpreter.diagnostics import CompileError
from interpreter.syntax import SourceOptions, parse_text
from interpreter.targets.registry import include_dirs

OPTIONS = SourceOptions(
    builtin_dirs=tuple(map(str, include_dirs())), extensions=frozenset({"unions"})
)


def syntax_errors(text, name="a.p4", options=OPTIONS):
    with pytest.raises(CompileError) as refusal:
        parse_text(text, name, options)
    return [found for found in refusal.value.diagnostics if found.severity == "error"]
