"""Parsers (section 13) and controls (section 14): their declarations and their instances."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from interpreter import ir
from interpreter.check import (
    annotating,
    arguments,
    generics,
    object_types,
    parsers,
    signatures,
)
from interpreter.check.context import Context
from interpreter.check.model import (
    DONT_CARE,
    BlockRef,
    ObjectKind,
    ObjectSymbol,
    Signature,
    ValueSymbol,
)
from interpreter.diagnostics import Span
from interpreter.syntax import tree


def declare(context: Context, node: tree.Parser | tree.Control) -> None:
    failures = context.report.failures
    inner = _inside(replace(context.nested(), abstract=True), node)
    variables = signatures.declare_type_parameters(inner, node.type_parameters)
    marks = annotating.check(context, node.annotations)
    kind: ObjectKind = "parser" if isinstance(node, tree.Parser) else "control"
    symbol = ObjectSymbol(node.span, marks, node.name, kind, variables)
    symbol.declaration = node
    applied = signatures.check_parameters(inner, node.parameters, "block")
    constructed = signatures.check_parameters(
        inner, node.constructor_parameters, "block constructor"
    )
    apply = Signature(node.name, (), applied, ir.VOID, context.scope, (), node.span)
    symbol.methods["apply"] = [apply]
    symbol.constructors.append(apply._replace(parameters=constructed))
    parameters = tuple(signatures.declare_parameter(inner, parameter) for parameter in applied)
    for parameter in constructed:
        signatures.declare_parameter(inner, parameter)
    context.session.uninstantiated[id(node)] = _check_block(
        inner, node, node.name, parameters, marks
    )
    symbol.has_errors = context.report.failures > failures
    object_types.declare_object(context, symbol)


def _inside(context: Context, node: tree.Parser | tree.Control) -> Context:
    context.block = "parser" if isinstance(node, tree.Parser) else "control"
    context.owner = node.name
    return context


def instantiate(
    context: Context,
    symbol: ObjectSymbol,
    type_: ir.ObjectType,
    values: Mapping[str, ir.Expression],
    name: str,
    marks: ir.Annotations,
    span: Span,
) -> ir.Parser | ir.Control:
    node = symbol.declaration
    assert node is not None
    if context.abstract or symbol.has_errors:
        return ir.Control(name, (), (), span=span)
    # An argument left as `_` is one that nothing depends on.
    types = [
        variable if argument is DONT_CARE else argument
        for variable, argument in symbol.bindings(type_).items()
    ]
    inner = _inside(context.for_instance(span), node)
    context.session.uninstantiated.pop(id(node), None)
    inner.prefix = f"{name}."
    cause = f"in the instance of '{symbol.name}' made here"
    with context.report.noting(cause, span), context.report.muting(node):
        signatures.bind_type_parameters(inner, node.type_parameters, types)
        applied = signatures.check_parameters(inner, node.parameters, "block")
        parameters = tuple(signatures.declare_parameter(inner, each) for each in applied)
        for parameter in symbol.constructors[0].parameters:
            value = values[parameter.name]
            if isinstance(value, BlockRef) and isinstance(parameter.type, ir.ObjectType):
                value = replace(value, interface=context.session.objects[parameter.type.name])
            inner.declare(parameter.name, ValueSymbol(parameter.span, value))
        return _check_block(inner, node, name, parameters, (*marks, *symbol.annotations))


def drop_extra_parameters(context: Context, instance: BlockRef, interface: ir.Type) -> None:
    """A target passes only what `interface` lists, so further parameters become variables."""
    block, interface = instance.block, generics.solved(interface)
    if not isinstance(block, ir.Routine) or not isinstance(interface, ir.ObjectType):
        return
    assert isinstance(instance.type, ir.ObjectType)
    objects = context.session.objects
    passed = len(objects[interface.name].methods["apply"][0].parameters)
    symbol = objects[instance.type.name]
    signature = symbol.methods["apply"][0]
    signature = signature._replace(parameters=signature.parameters[passed:])
    defaults = arguments.gather(context, signature, symbol.bindings(instance.type), (), block.span)
    extras = []
    for variable, given in zip(block.parameters[passed:], defaults, strict=False):
        variable.direction = ""
        value = arguments.finish(context, symbol.name, given).value
        extras.append(ir.Declare(variable, value, span=variable.span))
    block.parameters, block.body = block.parameters[:passed], (*extras, *block.body)


def _check_block(
    context: Context,
    node: tree.Parser | tree.Control,
    name: str,
    parameters: tuple[ir.Variable, ...],
    marks: ir.Annotations,
) -> ir.Parser | ir.Control:
    inner = replace(context.nested(), instances=[], declared=[])
    variables = inner.check_declarations(node.locals)
    externs = tuple(inner.instances)
    if isinstance(node, tree.Parser):
        states = parsers.check_states(inner, node)
        return ir.Parser(
            name, parameters, variables, states, externs, annotations=marks, span=node.span
        )
    body = variables + inner.check_body(node.body)
    declared = tuple(inner.declared)
    return ir.Control(name, parameters, body, externs, declared, annotations=marks, span=node.span)
