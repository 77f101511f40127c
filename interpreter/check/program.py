"""A whole program: its top-level declarations, in order, and its `main` (section 18)."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

from interpreter import ir
from interpreter.check import (
    blocks,
    command_line,
    instances,
    reachable,
    routines,
    statements,
    type_declarations,
)
from interpreter.check.context import Context, GiveUp, Rejected, Session
from interpreter.check.model import (
    ActionSymbol,
    BlockRef,
    BrokenSymbol,
    FunctionSymbol,
    ObjectSymbol,
    ValueSymbol,
)
from interpreter.diagnostics import Diagnostic
from interpreter.syntax import tree
from interpreter.syntax.limits import allow_deep_recursion


class Checked(NamedTuple):
    """`program` means nothing if any diagnostic is an error.

    `other_routines` are those that `main` may not reach: fit for warnings, but not to be run.
    """

    program: ir.Program
    diagnostics: list[Diagnostic]
    other_routines: tuple[ir.Routine, ...]


def check_program(source: tree.Program) -> Checked:
    allow_deep_recursion()
    session = Session()
    context = Context(session, session.report, session.globals)
    main = None
    with suppress(GiveUp):
        _declare_all(context, source)
        main = _main(session)
        if not session.report.failures:
            reachable.check(session, main, "--preferSwitch" in command_line.options_in(source))
    types, externs = tuple(session.types), tuple(context.instances)
    program = ir.Program(main, session.errors, types, session.constants, externs)
    return Checked(program, session.report.diagnostics, tuple(session.uninstantiated.values()))


def _declare_all(context: Context, source: tree.Program) -> None:
    named = [node for node in source.declarations if isinstance(node, tree.Declaration)]
    context.session.declared_later = {node.name: node.span for node in named}
    for node in source.declarations:
        with context.report, context.report.muting(node):
            _declare(context, node)
        if isinstance(node, tree.Declaration):
            context.declare(node.name, BrokenSymbol(node.span))


def _declare(context: Context, node: tree.Node) -> None:
    match node:
        case tree.Prototype():
            routines.declare_extern_function(context, node)
        case tree.Constant():
            context.session.constants[node.name] = statements.declare_constant(context, node)
        case tree.Record():
            type_declarations.declare_record(context, node)
        case tree.Typedef():
            type_declarations.declare_typedef(context, node)
        case tree.Enum():
            type_declarations.declare_enum(context, node)
        case tree.Extern():
            type_declarations.declare_extern(context, node)
        case tree.BlockType():
            type_declarations.declare_block_type(context, node)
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
        case _:
            raise Rejected("this cannot be declared at the top level", node.span)


def _main(session: Session) -> ir.PackageInstance | None:
    symbol = session.globals.symbols.get("main")
    is_code = isinstance(symbol, FunctionSymbol | ActionSymbol) or (
        isinstance(symbol, ObjectSymbol) and symbol.declaration is not None
    )
    if symbol is None or isinstance(symbol, BrokenSymbol) or is_code:
        return None
    value = symbol.value if isinstance(symbol, ValueSymbol) else None
    if isinstance(value, BlockRef) and isinstance(value.block, ir.PackageInstance):
        return value.block
    session.report.error("'main' must be an instance of a package", symbol.span)
    return None
