"""`for` loops, which p4c has and P4_16 1.2.5 does not."""

from __future__ import annotations

from dataclasses import replace

from interpreter import ir
from interpreter.check import annotating, conversions, operators, storage
from interpreter.check.context import Context
from interpreter.check.reporting import Rejected
from interpreter.syntax import tree


def _require_loop_allowed(context: Context, node: tree.For | tree.ForIn) -> None:
    annotating.check(context, node.annotations)
    if context.in_parser_code:
        raise Rejected(
            "a parser cannot have a 'for' loop; let a state go back to itself", node.span
        )


def check_for(context: Context, node: tree.For) -> ir.Block:
    _require_loop_allowed(context, node)
    initial = context.check_statements(node.initializers)
    condition = operators.check_condition(context, node.condition)
    update = context.check_statements(node.updates)
    body = replace(context, in_loop=True).check_body(node.body)
    return (ir.For(initial, condition, update, body, span=node.span),)


def check_for_in(context: Context, node: tree.ForIn) -> ir.Block:
    _require_loop_allowed(context, node)
    outer = replace(context, scope=context.scope.parent or context.scope)
    variable = storage.declare_variable(context, node.variable).variable
    body = replace(context, in_loop=True).check_body(node.body)
    if isinstance(node.collection, tree.Range):
        if not isinstance(variable.type, ir.BitsType):
            message = f"a loop over a range counts in bit<W> or int<W>, not {variable.type}"
            raise Rejected(message, variable.span)
        low = conversions.check_as(
            outer, node.collection.low, variable.type, "a bound of the range"
        )
        high = conversions.check_as(
            outer, node.collection.high, variable.type, "a bound of the range"
        )
        return (ir.ForRange(variable, low, high, body, span=node.span),)
    collection = outer.check(node.collection)
    if not isinstance(collection.type, ir.ArrayType | ir.ListType):
        wanted = ir.ListType(variable.type)
        collection = conversions.coerce(outer, collection, wanted, "the collection of a loop")
    elif collection.type.element != variable.type:
        # p4c casts each element as if the cast were written.
        element = ir.Variable(variable.name, collection.type.element, span=variable.span)
        each = ir.VariableRef(element.type, element, span=variable.span)
        value = conversions.cast(context, each, variable.type, variable.span)
        variable, body = element, (ir.Declare(variable, value, span=variable.span), *body)
    return (ir.ForEach(variable, collection, body, span=node.span),)
