"""The methods of headers and stacks (sections 8.17 to 8.19), and sizes (section 9)."""

from __future__ import annotations

from interpreter import ir
from interpreter.check import access, constants, conversions, type_rules
from interpreter.check.context import Context
from interpreter.check.model import Deferred, Effect
from interpreter.check.reporting import Rejected, suggest
from interpreter.syntax import tree

SIZES = ("minSizeInBits", "minSizeInBytes", "maxSizeInBits", "maxSizeInBytes")
_METHODS: dict[type[ir.Type], tuple[str, ...]] = {
    ir.HeaderType: ("isValid", "setValid", "setInvalid"),
    ir.HeaderUnionType: ("isValid",),
    ir.ArrayType: ("push_front", "pop_front"),
}


def check(
    context: Context, node: tree.Call, callee: tree.Member, receiver: ir.Expression
) -> ir.Expression:
    receiver, name, span = conversions.settle(context, receiver), callee.name, node.span
    if name in SIZES:
        return check_on_type(context, node, name, receiver.type)
    methods = _METHODS.get(type(receiver.type), ())
    if name not in methods:
        hint = suggest(name, (*methods, *SIZES))
        if isinstance(receiver.type, ir.RecordType) and name in receiver.type.field_types:
            hint = "; it is a field, so drop the '()'"
        elif name in _METHODS[ir.HeaderType]:
            hint = "; only a header has it"
        raise Rejected(f"{receiver.type} has no method '{name}'{hint}", callee.span)
    if name == "isValid":
        require_no_arguments(node, name)
        if constants.is_value(receiver):
            return ir.Constant(ir.BOOL, isinstance(receiver, ir.Aggregate), span=span)
        return ir.IsValid(ir.BOOL, receiver, span=span)
    access.require_writable(context, callee.base, receiver, f"the receiver of '{name}'")
    if isinstance(receiver.type, ir.ArrayType):
        access.require_stack(receiver.type, name, span)
        if context.in_parser_code:
            raise Rejected(f"'{name}' cannot be used in a parser; do that in a control", span)
        positions = min(_shift_count(context, node, name), receiver.type.size)
        shift = ir.ShiftStack(receiver, positions, name == "push_front", span=span)
        return Effect(ir.VOID, shift, span=span)
    require_no_arguments(node, name)
    return Effect(ir.VOID, ir.SetValidity(receiver, name == "setValid", span=span), span=span)


def require_no_arguments(node: tree.Call, name: str) -> None:
    if node.arguments or node.type_arguments:
        raise Rejected(f"'{name}' takes no arguments", node.span)


def _shift_count(context: Context, node: tree.Call, name: str) -> int:
    written = node.arguments
    if len(written) != 1 or written[0].name not in (None, "count") or node.type_arguments:
        raise Rejected(f"'{name}' takes one argument, 'count'", node.span)
    value = context.check(written[0].value)
    positions = constants.instance_integer(context, value, f"the count of '{name}'") or 0
    if positions < 0:
        raise Rejected(f"the count of '{name}' cannot be negative", value.span)
    return positions


def check_on_type(context: Context, node: tree.Call, name: str, type_: ir.Type) -> ir.Expression:
    if name not in SIZES:
        message = f"the type {type_} has no method '{name}'{suggest(name, SIZES)}"
        raise Rejected(message, node.callee.span)
    require_no_arguments(node, name)
    if type_rules.is_generic(context, type_):
        return Deferred(ir.INTEGER, span=node.span)
    bits = type_rules.serialised_size(type_, largest=name.startswith("max"))
    if bits is None:
        raise Rejected(f"{type_} has no size in a packet, so no '{name}'", node.span)
    return ir.Constant(ir.INTEGER, bits if name.endswith("Bits") else -(-bits // 8), span=node.span)
