"""The p4c options that a program may set for itself with `@command_line`."""

from __future__ import annotations

from interpreter.syntax import tree


def options_in(source: tree.Program) -> list[str]:
    return [
        option
        for node in source.declarations
        if isinstance(node, tree.Declaration)
        for annotation in node.annotations
        if annotation.name == "command_line"
        for token in annotation.tokens
        if token.kind == "string"
        for option in token.text[1:-1].split()
    ]
