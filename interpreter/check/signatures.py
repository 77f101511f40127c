"""Parameter lists (section 6.8): reading them, and putting them in scope."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

from interpreter import ir
from interpreter.check import (
    annotating,
    constants,
    conversions,
    generics,
    storage,
    type_resolution,
    type_rules,
)
from interpreter.check.context import Context
from interpreter.check.model import BROKEN, Construction, Parameter, TypeSymbol, TypeVariable
from interpreter.check.reporting import Rejected
from interpreter.syntax import tree

# "block" is a parser or control with a body, and "interface" one without.
Owner = Literal[
    "action", "function", "extern", "block", "interface", "block constructor", "constructor"
]
_CONSTRUCTORS = ("block constructor", "constructor")
_DEFAULT_IN_A_TYPE = (
    "p4c still compiles a default value in a parser or control type, but plans to forbid it; "
    "give it only where the body is"
)


def declare_type_parameters(
    context: Context, written: Sequence[tree.Identifier]
) -> tuple[TypeVariable, ...]:
    variables = tuple(TypeVariable(identifier.name) for identifier in written)
    bind_type_parameters(context, written, variables)
    return variables


def bind_type_parameters(
    context: Context, written: Sequence[tree.Identifier], types: Sequence[ir.Type]
) -> None:
    for identifier, type_ in zip(written, types, strict=True):
        context.declare(identifier.name, TypeSymbol(identifier.span, type_))


def check_parameters(
    context: Context, written: Sequence[tree.Parameter], owner: Owner
) -> tuple[Parameter, ...]:
    """A parameter that is refused stays in the list, with the type BROKEN."""
    parameters: dict[str, Parameter] = {}
    for node in written:
        marks = annotating.check(context, node.annotations)
        parameter = Parameter(node.name, BROKEN, node.direction, marks, node.default, node.span)
        with context.report:
            typed = parameter._replace(type=type_resolution.resolve(context, node.type))
            if fault := _type_fault(context, typed, owner) or _form_fault(typed, owner):
                raise Rejected(f"parameter '{node.name}': {fault}", node.span)
            _check_default(context, typed)
            if node.default and owner == "interface":
                context.report.warn(_DEFAULT_IN_A_TYPE, node.default.span)
            parameter = typed
        if earlier := parameters.get(node.name):
            context.report.declared_twice(node.name, node.span, earlier.span)
        else:
            parameters[node.name] = parameter
    return tuple(parameters.values())


def _type_fault(context: Context, parameter: Parameter, owner: Owner) -> str | None:
    type_, session = parameter.type, context.session
    kind = session.kind_of(type_)
    if isinstance(type_, ir.ObjectType) and session.objects[type_.name].declaration:
        return f"{type_} is a {kind} with a body; use a {kind} type, declared without one"
    if owner == "action" and (type_rules.holds_instances(type_) or type_ is ir.INTEGER):
        return f"an action cannot take a value of type {type_}"
    if kind in ("parser", "control", "package") and owner in ("block", "interface"):
        return f"a {kind} can be passed only to a constructor"
    if owner == "block constructor" and kind not in ("", "extern", context.block):
        return f"a {kind} cannot be passed to a {context.block}"
    return type_rules.direction_fault(parameter.direction, type_)


def _form_fault(parameter: Parameter, owner: Owner) -> str | None:
    if parameter.direction and owner in _CONSTRUCTORS:
        return "a constructor's parameters have no direction"
    if parameter.optional and owner in ("action", "function", "block constructor"):
        return "@optional is allowed only where there is no body; give a default value instead"
    if parameter.default is not None:
        if "out" in parameter.direction:
            return f"an '{parameter.direction}' parameter cannot have a default value"
        if parameter.optional:
            return "an @optional parameter cannot have a default value"
    return None


def _check_default(context: Context, parameter: Parameter) -> None:
    if parameter.default is None:
        return
    what = f"the default value of '{parameter.name}'"
    value = context.check(parameter.default)
    constants.require_known(context, value, what)
    if isinstance(value, Construction):
        generics.infer(context, parameter.type, value)
    elif not type_rules.is_generic(context, parameter.type):
        conversions.coerce(context, value, parameter.type, what)


def declare_parameter(context: Context, parameter: Parameter) -> ir.Variable:
    variable = parameter.variable()
    context.session.parameters.add(variable)
    storage.declare_local(context, variable)
    return variable


def return_type(context: Context, node: tree.Type) -> ir.Type:
    with context.report:
        return type_resolution.resolve_complete(context, node)
    return BROKEN
