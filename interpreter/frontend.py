"""From P4 source to the typed program: preprocess, parse, check, and apply the target's rules."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace

from interpreter import ir
from interpreter.check import check_program
from interpreter.check.command_line import options_in, treat_warnings
from interpreter.check.flow import flow_warnings
from interpreter.diagnostics import CompileError, Diagnostic
from interpreter.syntax import Parsed, SourceOptions, parse_file, parse_text
from interpreter.targets import registry

_DEFAULT_OPTIONS = SourceOptions()


@dataclass(frozen=True)
class Compilation:
    """`preprocessed` has line marks, and `compile_text` accepts it again."""

    program: ir.Program
    warnings: tuple[Diagnostic, ...]
    preprocessed: str


def compile_file(
    path: str | os.PathLike[str], options: SourceOptions = _DEFAULT_OPTIONS
) -> Compilation:
    """Raises `CompileError` for a program that is refused."""
    return _compile(parse_file(os.fspath(path), _with_builtins(options)))


def compile_text(
    text: str, name: str = "program.p4", options: SourceOptions = _DEFAULT_OPTIONS
) -> Compilation:
    """Like `compile_file`; `name` is the file name that diagnostics give."""
    return _compile(parse_text(text, name, _with_builtins(options)))


def _with_builtins(options: SourceOptions) -> SourceOptions:
    folders = options.builtin_dirs or tuple(map(str, registry.include_dirs()))
    defines = (*options.defines, *registry.plugin_defines())
    return replace(options, builtin_dirs=folders, defines=defines)


def _compile(parsed: Parsed) -> Compilation:
    program, found, other_routines = check_program(parsed.program)
    diagnostics = [*parsed.warnings, *found]
    if not _has_error(diagnostics):
        diagnostics.extend(flow_warnings(program, other_routines))
        diagnostics.extend(registry.architecture_diagnostics(program))
    diagnostics = list(treat_warnings(diagnostics, options_in(parsed.program)))
    if _has_error(diagnostics):
        raise CompileError(diagnostics)
    return Compilation(program, tuple(diagnostics), parsed.preprocessed)


def _has_error(diagnostics: list[Diagnostic]) -> bool:
    return any(diagnostic.severity == "error" for diagnostic in diagnostics)
