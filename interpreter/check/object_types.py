"""Declarations of externs, and of parser, control and package types (sections 7.2.10 to 7.2.13)."""

from __future__ import annotations

from dataclasses import replace

from interpreter import ir
from interpreter.check import annotating, routines, signatures
from interpreter.check.context import Context
from interpreter.check.model import ObjectSymbol, Signature
from interpreter.check.reporting import Rejected, note, suggest
from interpreter.syntax import tree
from interpreter.syntax.annotations import body_expressions


def declare_object(context: Context, symbol: ObjectSymbol) -> None:
    """Parsers, controls and packages may be overloaded by their constructors' parameters."""
    objects = context.session.objects
    earlier = context.scope.symbols.get(symbol.name)
    if isinstance(earlier, ObjectSymbol) and _can_overload(earlier, symbol):
        symbol.type_name += "'" * len(earlier.overloads)
        earlier.overloads.append(symbol)
    else:
        context.declare(symbol.name, symbol)
    objects.setdefault(symbol.type_name, symbol)


def _can_overload(earlier: ObjectSymbol, symbol: ObjectSymbol) -> bool:
    if earlier.kind != symbol.kind or symbol.kind == "extern":
        return False
    if not earlier.constructors or not symbol.constructors:
        return False
    others = [overload.constructors[0] for overload in earlier.overloads]
    return routines.indistinguishable(symbol.constructors[0], others) is None


def declare_extern(context: Context, node: tree.Extern) -> None:
    inner = replace(context.nested(), owner=node.name)
    variables = signatures.declare_type_parameters(inner, node.type_parameters)
    marks = annotating.check(context, node.annotations)
    symbol = ObjectSymbol(node.span, marks, node.name, "extern", variables)
    for method in node.methods:
        with context.report:
            signature = _method(inner, node.name, method)
            is_constructor = method.returns is None
            overloads = (
                symbol.constructors
                if is_constructor
                else symbol.methods.setdefault(method.name, [])
            )
            if earlier := routines.indistinguishable(signature, overloads):
                message = f"'{method.name}' is declared twice with the same parameter names"
                raise Rejected(message, method.span, note("the first is here", earlier.span))
            if method.abstract and any(each.abstract for each in overloads):
                raise Rejected(f"the abstract method '{method.name}' is overloaded", method.span)
            overloads.append(signature)
    _check_synchronous(context, node, symbol)
    declare_object(context, symbol)


def _check_synchronous(context: Context, node: tree.Extern, symbol: ObjectSymbol) -> None:
    """`@synchronous` lists the methods during which an abstract method may be called."""
    marks = [m for method in node.methods for m in method.annotations if m.name == "synchronous"]
    for item in (item for mark in marks for item in body_expressions(mark) or ()):
        if not isinstance(item, tree.Name) or item.name in symbol.methods:
            continue
        if context.scope.find(item.name) is None:
            hint = suggest(item.name, symbol.methods)
            context.report.error(f"{node.name} has no method '{item.name}'{hint}", item.span)


def _method(context: Context, extern: str, node: tree.Prototype) -> Signature:
    if node.returns is None and node.name != extern:
        raise Rejected(f"the method '{node.name}' needs a return type", node.span)
    if node.returns is not None and node.name == extern:
        raise Rejected("a constructor has no return type", node.span)
    if node.returns is None and node.type_parameters:
        raise Rejected("a constructor cannot have type parameters of its own", node.span)
    signature = routines.check_signature(context.nested(), node)
    if signature.returns in (ir.INTEGER, ir.STRING):
        raise Rejected(f"a method cannot return {signature.returns}", node.span)
    return signature


def declare_block_type(context: Context, node: tree.BlockType) -> None:
    inner = replace(context.nested(), owner=node.name)
    variables = signatures.declare_type_parameters(inner, node.type_parameters)
    marks = annotating.check(context, node.annotations)
    symbol = ObjectSymbol(node.span, marks, node.name, node.kind, variables)
    owner: signatures.Owner = "constructor" if node.kind == "package" else "interface"
    parameters = signatures.check_parameters(inner, node.parameters, owner)
    signature = Signature(node.name, (), parameters, ir.VOID, inner.scope, (), node.span)
    if node.kind == "package":
        symbol.constructors.append(signature)
    else:
        symbol.methods["apply"] = [signature]
    declare_object(context, symbol)
