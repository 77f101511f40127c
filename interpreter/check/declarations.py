"""A run of declarations: those of the program, of a parser or control, or of an initializer."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Sequence

from interpreter import ir
from interpreter.check import (
    blocks,
    instances,
    object_types,
    parsers,
    routines,
    storage,
    tables,
    type_declarations,
)
from interpreter.check.context import Context
from interpreter.check.model import BrokenSymbol
from interpreter.syntax import tree


def declare_all(context: Context, nodes: Sequence[tree.Node]) -> ir.Block:
    """Gives the statements that make the variables. One refusal does not stop the rest."""
    session = context.session
    outer = session.declared_later
    spans = {node.name: node.span for node in nodes if isinstance(node, tree.Declaration)}
    session.declared_later = ChainMap(spans, outer)
    made: list[ir.Statement] = []
    for node in nodes:
        with context.report, context.report.muting(node):
            if isinstance(node, tree.Variable):
                made.append(storage.declare_variable(context, node))
            else:
                _declare(context, node)
        if isinstance(node, tree.Declaration):
            context.declare(node.name, BrokenSymbol(node.span))
    session.declared_later = outer
    return tuple(made)


def _declare(context: Context, node: tree.Node) -> None:
    match node:
        case tree.Prototype():
            routines.declare_extern_function(context, node)
        case tree.Constant():
            value = storage.declare_constant(context, node)
            if not context.block:
                context.session.constants[node.name] = value
        case tree.Record():
            type_declarations.declare_record(context, node)
        case tree.Typedef():
            type_declarations.declare_typedef(context, node)
        case tree.Enum():
            type_declarations.declare_enum(context, node)
        case tree.Extern():
            object_types.declare_extern(context, node)
        case tree.BlockType():
            object_types.declare_block_type(context, node)
        case tree.Errors():
            type_declarations.declare_errors(context, node)
        case tree.MatchKinds():
            type_declarations.declare_match_kinds(context, node)
        case tree.Parser() | tree.Control():
            blocks.declare(context, node)
        case tree.Action():
            routines.declare_action(context, node)
        case tree.Function():
            routines.declare_function(context, node)
        case tree.Instance():
            instances.declare_instance(context, node)
        case tree.Table():
            tables.declare(context, node)
        case tree.ValueSet():
            parsers.declare_value_set(context, node)
        case _:
            raise AssertionError(node)
