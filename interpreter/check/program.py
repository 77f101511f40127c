"""A whole program and its `main` (section 18)."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from interpreter import ir
from interpreter.check import (
    command_line,
    declarations,
    expressions,
    portability,
    reachable,
    statements,
)
from interpreter.check.context import Context, Index, Judgments, Session
from interpreter.check.model import (
    ActionSymbol,
    BlockRef,
    BrokenSymbol,
    FunctionSymbol,
    ObjectSymbol,
    Symbol,
    ValueSymbol,
)
from interpreter.check.reporting import GiveUp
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


_JUDGMENTS = Judgments(expressions.check, statements.check_all, declarations.declare_all)


def check_program(
    source: tree.Program, file_declaring: Callable[[str], str | None] = lambda name: None
) -> Checked:
    allow_deep_recursion()
    session = Session(_JUDGMENTS, file_declaring)
    context = Context(session, session.report, session.globals)
    main, unapplied = None, {}
    with suppress(GiveUp):
        _declare_all(context, source)
        main = _main(session)
        if not session.report.failures:
            nodes = list(ir.walk((main, context.instances)))
            reachable.check(session, nodes)
            unapplied = reachable.unapplied_tables(session, nodes)
            options = command_line.options_in(source)
            session.report.diagnostics += portability.check(nodes, session.match_kinds, options)
    types, externs = tuple(session.types), tuple(context.instances)
    program = ir.Program(main, session.errors, types, session.constants, externs, unapplied)
    return Checked(program, session.report.diagnostics, tuple(session.uninstantiated.values()))


def index_program(source: tree.Program) -> Index:
    """Checks each declaration once, as written, whatever errors there are."""
    session = Session(_JUDGMENTS, lambda name: None)
    session.index = index = Index()
    with suppress(GiveUp):
        _declare_all(Context(session, session.report, session.globals, abstract=True), source)
    index.failures = session.report.failures
    return index


def _declare_all(context: Context, source: tree.Program) -> None:
    """As in p4c, all `error` declarations are one, so an error may be used before its own."""
    errors_first = sorted(source.declarations, key=lambda node: not isinstance(node, tree.Errors))
    context.check_declarations(errors_first)


def _main(session: Session) -> ir.PackageInstance | None:
    symbol = session.globals.symbols.get("main")
    is_code = isinstance(symbol, FunctionSymbol | ActionSymbol) or (
        isinstance(symbol, ObjectSymbol) and symbol.declaration is not None
    )
    if symbol is None:
        _warn_of_unused_package(session)
    if symbol is None or isinstance(symbol, BrokenSymbol) or is_code:
        return None
    if package := _package(symbol):
        return package
    session.report.error("'main' must be an instance of a package", symbol.span)
    return None


def _package(symbol: Symbol) -> ir.PackageInstance | None:
    value = symbol.value if isinstance(symbol, ValueSymbol) else None
    if isinstance(value, BlockRef) and isinstance(value.block, ir.PackageInstance):
        return value.block
    return None


def _warn_of_unused_package(session: Session) -> None:
    packages = [package for each in session.globals.symbols.values() if (package := _package(each))]
    if packages:
        message = f"a switch runs the package named 'main', and this one is '{packages[-1].name}'"
        session.report.warn(message, packages[-1].span, "missing")
