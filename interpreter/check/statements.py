"""Statements (section 12), and declarations of variables and constants (section 11)."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import cast

from interpreter import ir
from interpreter.check import (
    access,
    annotating,
    constants,
    conversions,
    expressions,
    operators,
    switches,
    type_resolution,
)
from interpreter.check.context import Context, Rejected, note
from interpreter.check.model import BrokenSymbol, Deferred, Effect, ValueSymbol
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


def check_body(context: Context, node: tree.Statement) -> ir.Block:
    """A statement in a scope of its own."""
    return check_all(context if isinstance(node, tree.Block) else context.nested(), (node,))


def _check(context: Context, node: tree.Statement) -> ir.Block:
    match node:
        case tree.Assignment():
            return (_assignment(context, node),)
        case tree.CallStatement(call):
            return _call(context, call)
        case tree.Block():
            annotating.check(context, node.annotations)
            forbid_hiding_parameters(context, node.statements)
            return check_all(context.nested(), node.statements)
        case tree.If():
            return _if(context, node)
        case tree.Variable():
            return (declare_variable(context, node),)
        case tree.Constant():
            declare_constant(context, node)
            return ()
        case tree.Switch():
            return switches.check(context, node)
        case tree.For():
            return _for(context.nested(), node)
        case tree.ForIn():
            return _for_in(context.nested(), node)
        case tree.Empty():
            return ()
        case tree.Instance():
            message = (
                "an instance cannot be declared among statements; "
                "declare it at the top of the control or parser"
            )
            raise Rejected(message, node.span)
    return (_jump(context, node),)


def declare_variable(context: Context, node: tree.Variable) -> ir.Declare:
    type_ = type_resolution.resolve_complete(context, node.type)
    if isinstance(type_, ir.ObjectType):
        message = f"{type_} is instantiated, not declared as a variable: write '{type_}(...) "
        raise Rejected(f"{message}{node.name};'", node.span)
    if type_ in (ir.INTEGER, ir.STRING, ir.VOID):
        hint = "; give it a width, as in int<32>" if type_ is ir.INTEGER else ""
        raise Rejected(f"a variable cannot have type {type_}{hint}", node.span)
    initial = None
    if node.initializer is not None:
        with context.report:
            what = f"the initial value of '{node.name}'"
            initial = expressions.check_as(context, node.initializer, type_, what)
    marks = annotating.check(context, node.annotations)
    variable = ir.Variable(node.name, type_, "", marks, node.span)
    declare_local(context, variable)
    return ir.Declare(variable, initial, span=node.span)


def declare_local(context: Context, variable: ir.Variable) -> None:
    reference = ir.VariableRef(variable.type, variable, span=variable.span)
    context.declare(variable.name, ValueSymbol(variable.span, reference))


def forbid_hiding_parameters(context: Context, nodes: Iterable[tree.Statement]) -> None:
    """For a block about to be entered."""
    for node in nodes:
        outer = context.scope.find(node.name) if isinstance(node, tree.Declaration) else None
        if (
            isinstance(outer, ValueSymbol)
            and isinstance(outer.value, ir.VariableRef)
            and outer.value.variable in context.session.parameters
        ):
            message = f"'{outer.value.variable.name}' hides a parameter of the same name"
            context.report.error(message, node.span, note("the parameter is here", outer.span))


def declare_constant(context: Context, node: tree.Constant) -> ir.Expression:
    type_ = type_resolution.resolve_complete(context, node.type)
    if isinstance(type_, ir.ObjectType) or type_ is ir.VOID:
        raise Rejected(f"a constant cannot have type {type_}", node.span)
    what = f"the value of the constant '{node.name}'"
    value = expressions.check_as(context, node.value, type_, what)
    constants.require_evaluated(context, value, what)
    if not constants.is_value(value):
        value = Deferred(type_, span=value.span)
    marks = annotating.check(context, node.annotations)
    context.declare(node.name, ValueSymbol(node.span, value, marks, radix(context, node.value)))
    return value


def radix(context: Context, node: tree.Expression) -> int:
    """The base in which a constant expression was written: that of its first number."""
    while isinstance(node, tree.Binary | tree.Cast | tree.Unary):
        node = node.left if isinstance(node, tree.Binary) else node.operand
    if isinstance(node, tree.Name):
        symbol = context.scope.find(node.name)
        return symbol.base if isinstance(symbol, ValueSymbol) else 10
    return node.base if isinstance(node, tree.Integer) else 10


def _assignment(context: Context, node: tree.Assignment) -> ir.Statement:
    what = "the target of an assignment"
    if isinstance(node.target, tree.Member):
        base = expressions.check(context, node.target.base)
        if isinstance(base.type, ir.TaggedUnionType) and not node.operator:
            access.require_writable(context, node.target.base, base, what)
            name = node.target.name
            type_ = access.field_type(context, base.type, name, node.target.span)
            value = expressions.check_as(context, node.value, type_, "the assigned value")
            return ir.SetAlternative(base, name, value, span=node.span)
        target = access.select_member(context, base, node.target)
    else:
        target = expressions.check(context, node.target)
    access.require_writable(context, node.target, target, what)
    target = access.writable(target)
    if not node.operator:
        value = expressions.check_as(context, node.value, target.type, "the assigned value")
        return ir.Assign(target, value, span=node.span)
    if not isinstance(target.type, ir.BitsType):
        raise Rejected(
            f"'{node.operator}=' works on bit<W> and int<W>, not {target.type}", node.span
        )
    value = expressions.check(context, node.value, target.type)
    if node.operator in ("<<", ">>"):
        value = operators.shift_amount(context, target.type, value)
    else:
        _, value = operators.matched_numbers(context, node.operator, target, value, node.span)
    return ir.Assign(target, value, cast(ir.BinaryOperator, node.operator), span=node.span)


def _call(context: Context, node: tree.Call) -> ir.Block:
    result = expressions.check(context, node)
    if isinstance(result, Effect):
        return (result.statement,)
    return () if isinstance(result, ir.Constant) else (ir.Evaluate(result, span=node.span),)


def _condition(context: Context, node: tree.Expression) -> ir.Expression:
    """A refused condition still lets the body be checked."""
    with context.report:
        return operators.truth(context, expressions.check(context, node, ir.BOOL), "a condition")
    return ir.Default(ir.BOOL, span=node.span)


def _if(context: Context, node: tree.If) -> ir.Block:
    branches = []
    taken: ir.Block | None = None
    for branch in node.branches:
        condition = _condition(context, branch.condition)
        known = condition.value if isinstance(condition, ir.Constant) else None
        body = check_body(replace(context, dead=True) if known is False else context, branch.body)
        if taken is None and known is None:
            branches.append(ir.Branch(condition, body))
        elif taken is None and known:
            taken, context = body, replace(context, dead=True)
    otherwise = check_body(context, node.otherwise) if node.otherwise else ()
    otherwise = otherwise if taken is None else taken
    return (ir.If(tuple(branches), otherwise, span=node.span),) if branches else otherwise


def _require_loop_allowed(context: Context, node: tree.For | tree.ForIn) -> None:
    annotating.check(context, node.annotations)
    if context.block == "parser" and context.within != "function":
        raise Rejected(
            "a parser cannot have a 'for' loop; let a state go back to itself", node.span
        )


def _for(context: Context, node: tree.For) -> ir.Block:
    _require_loop_allowed(context, node)
    initial = check_all(context, node.initializers)
    condition = _condition(context, node.condition)
    update = check_all(context, node.updates)
    body = check_body(replace(context, in_loop=True), node.body)
    return (ir.For(initial, condition, update, body, span=node.span),)


def _for_in(context: Context, node: tree.ForIn) -> ir.Block:
    _require_loop_allowed(context, node)
    outer = replace(context, scope=context.scope.parent or context.scope)
    variable = declare_variable(context, node.variable).variable
    body = check_body(replace(context, in_loop=True), node.body)
    if isinstance(node.collection, tree.Range):
        if not isinstance(variable.type, ir.BitsType):
            message = f"a loop over a range counts in bit<W> or int<W>, not {variable.type}"
            raise Rejected(message, variable.span)
        low = expressions.check_as(
            outer, node.collection.low, variable.type, "a bound of the range"
        )
        high = expressions.check_as(
            outer, node.collection.high, variable.type, "a bound of the range"
        )
        return (ir.ForRange(variable, low, high, body, span=node.span),)
    collection = expressions.check(outer, node.collection)
    if not isinstance(collection.type, ir.ArrayType | ir.ListType):
        wanted = ir.ListType(variable.type)
        collection = conversions.coerce(outer, collection, wanted, "the collection of a loop")
    elif collection.type.element != variable.type:
        message = f"'{variable.name}' must have the elements' type, {collection.type.element}"
        raise Rejected(f"{message}, not {variable.type}", variable.span)
    return (ir.ForEach(variable, collection, body, span=node.span),)


def _jump(context: Context, node: tree.Statement) -> ir.Statement:
    span = node.span
    if isinstance(node, tree.Break | tree.Continue):
        if not context.in_loop:
            keyword = type(node).__name__.lower()
            raise Rejected(f"'{keyword}' stands only inside a 'for' loop", span)
        return ir.Break(span=span) if isinstance(node, tree.Break) else ir.Continue(span=span)
    if context.block == "parser" and context.within != "function":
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
    value = expressions.check_as(context, node.value, returns, "the returned value")
    return ir.Return(value, span=span)
