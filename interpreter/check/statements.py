"""Statements (section 12)."""

from __future__ import annotations

from collections.abc import Iterable
from typing import cast

from interpreter import ir
from interpreter.check import (
    access,
    annotating,
    conversions,
    loops,
    operators,
    storage,
    switches,
)
from interpreter.check.context import Context
from interpreter.check.model import BrokenSymbol, Effect
from interpreter.check.reporting import Rejected
from interpreter.syntax import tree


def check_all(context: Context, nodes: Iterable[tree.Statement]) -> ir.Block:
    """Statements in the scope of `context`. One that is refused does not stop the next."""
    checked: list[ir.Statement] = []
    for node in nodes:
        try:
            checked.extend(_check(context, node))
        except Rejected as rejection:
            context.report.record(rejection)
            if isinstance(node, tree.Declaration):
                context.declare(node.name, BrokenSymbol(node.span))
    return tuple(checked)


def _check(context: Context, node: tree.Statement) -> ir.Block:
    match node:
        case tree.Assignment():
            return (_assignment(context, node),)
        case tree.CallStatement(call):
            return _call(context, call)
        case tree.Block():
            annotating.check(context, node.annotations)
            storage.forbid_hiding_parameters(context, node.statements)
            return check_all(context.nested(), node.statements)
        case tree.If():
            return _if(context, node)
        case tree.Variable():
            return (storage.declare_variable(context, node),)
        case tree.Constant():
            storage.declare_constant(context, node)
            return ()
        case tree.Switch():
            return switches.check(context, node)
        case tree.For():
            return loops.check_for(context.nested(), node)
        case tree.ForIn():
            return loops.check_for_in(context.nested(), node)
        case tree.Empty():
            return ()
        case tree.Instance():
            message = (
                "an instance cannot be declared among statements; "
                "declare it at the top of the control or parser"
            )
            raise Rejected(message, node.span)
    return (_jump(context, node),)


def _assignment(context: Context, node: tree.Assignment) -> ir.Statement:
    what = "the target of an assignment"
    if isinstance(node.target, tree.Member):
        base = context.check(node.target.base)
        if isinstance(base.type, ir.TaggedUnionType) and not node.operator:
            access.require_writable(context, node.target.base, base, what)
            name = node.target.name
            context.note_use(node.target.name_span, name, base.type.span, is_member=True)
            type_ = access.field_type(context, base.type, name, node.target.span)
            value = conversions.check_as(context, node.value, type_, "the assigned value")
            return ir.SetAlternative(base, name, value, span=node.span)
        target = access.select_member(context, base, node.target)
    else:
        target = context.check(node.target)
    access.require_writable(context, node.target, target, what)
    target = access.writable(target)
    if not node.operator:
        value = conversions.check_as(context, node.value, target.type, "the assigned value")
        return ir.Assign(target, value, span=node.span)
    if not isinstance(target.type, ir.BitsType):
        raise Rejected(
            f"'{node.operator}=' works on bit<W> and int<W>, not {target.type}", node.span
        )
    value = context.check(node.value, target.type)
    if node.operator in ("<<", ">>"):
        value = operators.shift_amount(context, target.type, value)
    else:
        _, value = operators.matched_numbers(context, node.operator, target, value, node.span)
    return ir.Assign(target, value, cast(ir.BinaryOperator, node.operator), span=node.span)


def _call(context: Context, node: tree.Call) -> ir.Block:
    result = context.check(node)
    if isinstance(result, Effect):
        return (result.statement,)
    return () if isinstance(result, ir.Constant) else (ir.Evaluate(result, span=node.span),)


def _if(context: Context, node: tree.If) -> ir.Block:
    branches = []
    taken: ir.Block | None = None
    for branch in node.branches:
        condition = operators.check_condition(context, branch.condition)
        if isinstance(branch.body, tree.Empty) and len(node.branches) == 1 and not node.otherwise:
            context.report.warn(
                "this ';' ends the 'if': what follows always runs", branch.body.span
            )
        known = condition.value if isinstance(condition, ir.Constant) else None
        body = context.only_if(condition, True).check_body(branch.body)
        if taken is None and known is None:
            branches.append(ir.Branch(condition, body))
        elif taken is None and known:
            taken = body
        context = context.only_if(condition, False)
    otherwise = context.check_body(node.otherwise) if node.otherwise else ()
    otherwise = otherwise if taken is None else taken
    return (ir.If(tuple(branches), otherwise, span=node.span),) if branches else otherwise


def _jump(context: Context, node: tree.Statement) -> ir.Statement:
    span = node.span
    if isinstance(node, tree.Break | tree.Continue):
        if not context.in_loop:
            keyword = type(node).__name__.lower()
            raise Rejected(f"'{keyword}' stands only inside a 'for' loop", span)
        return ir.Break(span=span) if isinstance(node, tree.Break) else ir.Continue(span=span)
    if context.in_parser_code:
        keyword = type(node).__name__.lower()
        raise Rejected(f"a parser cannot '{keyword}'; use 'transition accept' or 'reject'", span)
    if isinstance(node, tree.Exit):
        if context.within == "function":
            raise Rejected("a function cannot 'exit'; only an action or a control can", span)
        return ir.Exit(span=span)
    assert isinstance(node, tree.Return)
    returns = context.returns or ir.VOID
    if node.value is None:
        if returns is not ir.VOID:
            raise Rejected(f"'return' needs a value of type {returns} here", span)
        return ir.Return(span=span)
    if returns is ir.VOID:
        raise Rejected("'return' takes a value only in a function that returns one", span)
    value = conversions.check_as(context, node.value, returns, "the returned value")
    return ir.Return(value, span=span)
