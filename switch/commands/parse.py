"""`petrel parse`: print a program as it was parsed, as P4 or as a tree."""

import argparse
import json
import sys
from dataclasses import replace

from interpreter.diagnostics import InputError, Span
from interpreter.syntax import SourceOptions, parse_file, tree
from interpreter.syntax.printer import to_source
from interpreter.syntax.reprinting import to_source_with_includes
from interpreter.syntax.unions import lower_unions
from interpreter.targets.registry import include_dirs
from switch.inputs.flags.source import add_source_flags, run_named_plugins, source_options

_TREE_FORMAT = 1


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a P4 program")
    parser.add_argument("--format", choices=("p4", "json"), default="p4", help="default: p4")
    parser.add_argument(
        "--lower", action="store_true", help="rewrite language extensions as standard P4"
    )
    add_source_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    run_named_plugins(arguments)
    options = replace(source_options(arguments), builtin_dirs=tuple(map(str, include_dirs())))
    parsed = parse_file(arguments.file, options)
    for warning in parsed.warnings:
        print(warning.render(), file=sys.stderr)
    program = (
        _lowered(parsed.program, arguments.file, options) if arguments.lower else parsed.program
    )
    if arguments.format == "json":
        print(json.dumps({"format": _TREE_FORMAT, **_node_to_json(program)}))
    else:
        # Source is UTF-8 whatever the locale, so that its strings survive.
        text = to_source_with_includes(program, options)
        sys.stdout.buffer.write(text.encode(errors="replace"))
    return 0


def _lowered(program: tree.Program, file: str, options: SourceOptions) -> tree.Program:
    from interpreter.frontend import compile_file, compile_text  # plain parsing needs no checker

    compile_file(file, options)
    lowered = lower_unions(program)
    try:
        compile_text(to_source(lowered), file, SourceOptions())
    except InputError as error:
        advice = "give each union that you switch on or assign to a variable of its own"
        raise InputError(f"cannot lower this ({error.message}); {advice}", Span(file)) from None
    return lowered


def _node_to_json(node: tree.Node) -> dict[str, object]:
    span = {"file": node.span.file, "line": node.span.line, "column": node.span.column}
    parts = {name: _to_json(part) for name, part in node.parts().items()}
    return {"node": type(node).__name__, **parts, "span": span}


def _to_json(part: object) -> object:
    if isinstance(part, tree.Node):
        return _node_to_json(part)
    if isinstance(part, tree.AnnotationToken):
        return part.text
    return [_to_json(item) for item in part] if isinstance(part, tuple) else part
