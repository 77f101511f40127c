"""Prints a whole program as a person would write it, with its built-in files by name."""

from contextlib import suppress
from itertools import groupby

from interpreter.diagnostics import InputError
from interpreter.syntax import tree
from interpreter.syntax.includes import BUILTIN_PREFIX
from interpreter.syntax.options import SourceOptions
from interpreter.syntax.parser import parse_text
from interpreter.syntax.printer import to_source


def to_source_with_includes(program: tree.Program, options: SourceOptions) -> str:
    """Print `#include` for what came from a built-in file, if that gives the same program."""
    parts = []
    for file, group in groupby(program.declarations, _builtin_file):
        declarations = tuple(group)
        if not file:
            parts.append(f"\n{to_source(tree.Program(declarations))}")
            continue
        for node in declarations:
            # A model records the macro that chose its version: __v1model_version.
            if isinstance(node, tree.Constant) and node.name.endswith("_version"):
                parts.append(f"#define {node.name.strip('_').upper()} {to_source(node.value)}\n")
        parts.append(f"#include <{file}>\n")
    text = "".join(parts).lstrip("\n")
    with suppress(InputError):
        plain = SourceOptions(extensions=options.extensions, builtin_dirs=options.builtin_dirs)
        if parse_text(text, options=plain).program == program:
            return text
    return to_source(program)


def _builtin_file(node: tree.Node) -> str:
    file = node.span.file
    return file.removeprefix(BUILTIN_PREFIX) if file.startswith(BUILTIN_PREFIX) else ""
