"""From types as they are written to the types of the typed program (section 7)."""

from __future__ import annotations

from interpreter import ir
from interpreter.check import (
    constants,
    generics,
    names,
    type_limits,
    type_rules,
)
from interpreter.check.context import Context
from interpreter.check.model import DONT_CARE, GenericRecord, ObjectSymbol, TypeSymbol, TypeVariable
from interpreter.check.reporting import Rejected
from interpreter.diagnostics import Span, counted
from interpreter.syntax import tree

_BASE_TYPES = {
    "bool": ir.BOOL,
    "int": ir.INTEGER,
    "string": ir.STRING,
    "void": ir.VOID,
    "_": DONT_CARE,
}


def resolve(context: Context, node: tree.Type) -> ir.Type:
    type_: ir.Type
    match node:
        case tree.SizedType():
            return _sized(context, node)
        case tree.BaseType("error"):
            return context.session.errors
        case tree.BaseType("match_kind"):
            return context.session.match_kinds
        case tree.BaseType(name):
            return _BASE_TYPES[name]
        case tree.NamedType():
            return _named(context, node)
        case tree.ArrayType():
            type_ = _array(context, node)
        case tree.TupleType(items):
            type_ = ir.TupleType(tuple(resolve(context, item) for item in items))
        case tree.ListType(element):
            type_ = ir.ListType(resolve(context, element))
        case _:
            raise AssertionError(node)
    type_rules.require_fit_elements(context, type_, node.span)
    type_limits.require_modest_size(context, type_, node.span)
    return type_


def resolve_complete(context: Context, node: tree.Type) -> ir.Type:
    """A type with no `_` in it."""
    type_ = resolve(context, node)
    type_rules.require_complete(context, type_, node.span)
    return type_


def _sized(context: Context, node: tree.SizedType) -> ir.Type:
    width = constants.integer(context.check(node.width), "a width")
    least = 1 if node.kind == "int" else 0
    if width < least:
        message = f"the width of {node.kind}<> must be at least {least}"
        raise Rejected(f"{message}, not {constants.show(width)}", node.span)
    type_limits.require_modest_width(width, node.span)
    return ir.VarbitType(width) if node.kind == "varbit" else ir.BitsType(width, node.kind == "int")


def _array(context: Context, node: tree.ArrayType) -> ir.ArrayType:
    element = resolve(context, node.element)
    if element is DONT_CARE:
        type_rules.require_complete(context, element, node.span)
    size = constants.integer(context.check(node.size), "the size of a stack")
    if size < 0:
        raise Rejected("the size of a stack cannot be negative", node.size.span)
    return ir.ArrayType(element, size)


def _named(context: Context, node: tree.NamedType) -> ir.Type:
    symbol = names.lookup(context, node.name, node.top_level, node.span, TypeSymbol)
    if isinstance(symbol, ObjectSymbol):
        if len(symbol.overloads) > 1:
            message = f"'{node.name}' is overloaded, so it can be named only to instantiate it"
            raise Rejected(message, node.span)
        type_ = ir.ObjectType(symbol.name, type_arguments(context, node, symbol.type_parameters))
        require_sound_methods(context, type_, node.span)
        return type_
    if not isinstance(symbol, TypeSymbol):
        raise Rejected(f"'{node.name}' is {symbol.what}, not a type", node.span)
    if isinstance(symbol.type, GenericRecord):
        arguments = type_arguments(context, node, symbol.type.parameters)
        return generics.specialise_record(context, symbol.type, arguments, node.span)
    type_arguments(context, node, ())
    return symbol.type


def type_arguments(
    context: Context, node: tree.NamedType, parameters: tuple[TypeVariable, ...]
) -> tuple[ir.Type, ...]:
    written = node.arguments or ()
    if not written and not parameters:
        return ()
    require_type_argument_count(node.name, len(parameters), len(written), node.span)
    arguments = tuple(resolve(context, argument) for argument in written)
    for argument, place in zip(arguments, written, strict=True):
        require_type_argument(context, argument, place.span)
        if _names_object(context, argument, node.name):
            raise Rejected(f"'{node.name}' cannot be a type argument of itself", node.span)
    type_limits.require_modest_size(context, ir.TupleType(arguments), node.span)
    return arguments


def require_type_argument(context: Context, type_: ir.Type, span: Span) -> None:
    kind = context.session.kind_of(type_)
    if kind not in ("", "extern"):
        raise Rejected(f"the {kind} {type_} cannot be a type argument", span)


def _names_object(context: Context, type_: ir.Type, name: str) -> bool:
    if isinstance(type_, ir.ObjectType) and type_.name == name:
        return True
    return any(_names_object(context, part, name) for part in type_rules.parts_of(context, type_))


def require_type_argument_count(name: str, wanted: int, given: int, span: Span) -> None:
    if not wanted and given:
        raise Rejected(f"'{name}' is not generic, so it takes no type arguments", span)
    if wanted != given:
        raise Rejected(f"'{name}' takes {counted(wanted, 'type argument')}, not {given}", span)


def require_sound_methods(context: Context, type_: ir.ObjectType, span: Span) -> None:
    """The type arguments must leave each method well formed.

    p4c passes over a `void` and an `in int`, so those are refused only where they are passed.
    """
    symbol = context.session.objects[type_.name]
    bindings = symbol.bindings(type_)
    if not bindings:
        return
    for method in (method for overloads in symbol.methods.values() for method in overloads):
        generics.substitute(context, method.returns, bindings, span)
        for parameter in method.parameters:
            bound = generics.substitute(context, parameter.type, bindings, span)
            if bound is ir.VOID or (bound is ir.INTEGER and parameter.direction == "in"):
                continue
            if fault := type_rules.direction_fault(parameter.direction, bound):
                message = f"parameter '{parameter.name}' of '{method.name}' in {type_}: {fault}"
                raise Rejected(message, span, method.declared_here)
