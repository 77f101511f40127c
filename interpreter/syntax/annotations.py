"""Reads the body of an annotation, which the grammar leaves as tokens."""

from typing import Any

from interpreter.diagnostics import InputError
from interpreter.syntax import lalr, tree
from interpreter.syntax.lexer import Scopes, to_terminals
from interpreter.syntax.nesting import check_nesting
from interpreter.syntax.scanner import IDENTIFIER, INTEGER, STRING, Token

_TOKEN_KINDS = {"integer": INTEGER, "string": STRING, "name": IDENTIFIER, "type_name": IDENTIFIER}


def body_expressions(annotation: tree.Annotation) -> tuple[tree.Expression, ...] | None:
    """The body as a list of expressions, or None if it is not one."""
    if annotation.structured:
        return None if annotation.pairs else annotation.expressions
    return _parse_body(annotation, "expression_list")


def body_pairs(annotation: tree.Annotation) -> tuple[tree.KeyValue, ...] | None:
    """The body as a list of `name = value`, or None if it is not one."""
    if annotation.structured:
        return None if annotation.expressions else annotation.pairs
    return _parse_body(annotation, "pair_list")


def body_text(annotation: tree.Annotation) -> str:
    return " ".join(token.text for token in annotation.tokens)


def _parse_body(annotation: tree.Annotation, start: str) -> tuple[Any, ...] | None:
    scopes = Scopes()
    tokens = []
    for kind, text in annotation.tokens:
        if kind == "type_name":
            scopes.declare(text, is_type=True)
        tokens.append(Token(_TOKEN_KINDS.get(kind, text), text, annotation.span))
    try:
        terminals = to_terminals(tokens, annotation.span)
        items = lalr.parse(terminals, start, scopes)
        check_nesting(items)
    except (lalr.Stuck, InputError):
        return None
    return tuple(items)
