"""Declarations of variables and constants (section 11)."""

from __future__ import annotations

from collections.abc import Iterable

from interpreter import ir
from interpreter.check import (
    annotating,
    constants,
    conversions,
    type_resolution,
    type_rules,
)
from interpreter.check.context import Context
from interpreter.check.model import Deferred, ValueSymbol
from interpreter.check.reporting import Rejected, note
from interpreter.syntax import tree


def declare_variable(context: Context, node: tree.Variable) -> ir.Declare:
    type_ = type_resolution.resolve_complete(context, node.type)
    if isinstance(type_, ir.ObjectType):
        message = f"{type_} is instantiated, not declared as a variable: write '{type_}(...) "
        raise Rejected(f"{message}{node.name};'", node.span)
    if not type_rules.is_storable(type_) and not isinstance(type_, ir.ListType):
        hint = "; give it a width, as in int<32>" if type_ is ir.INTEGER else ""
        raise Rejected(f"a variable cannot have type {type_}{hint}", node.span)
    initial = None
    if node.initializer is not None:
        with context.report:
            what = f"the initial value of '{node.name}'"
            initial = conversions.check_as(context, node.initializer, type_, what)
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
    if type_rules.holds_instances(type_) or type_ is ir.VOID:
        raise Rejected(f"a constant cannot have type {type_}", node.span)
    what = f"the value of the constant '{node.name}'"
    value = conversions.check_as(context, node.value, type_, what)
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
