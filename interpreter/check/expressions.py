"""Expressions (section 8): the way in, literals and names."""

from __future__ import annotations

from interpreter import ir
from interpreter.check import (
    access,
    calls,
    constants,
    conversions,
    instances,
    names,
    operators,
    type_resolution,
)
from interpreter.check.context import Context
from interpreter.check.model import (
    BROKEN,
    UNTYPED,
    ActionSymbol,
    DefaultLiteral,
    InvalidLiteral,
    ListLiteral,
    StructLiteral,
    Symbol,
    TableSymbol,
    ValueSetSymbol,
    ValueSymbol,
)
from interpreter.check.reporting import Rejected
from interpreter.syntax import tree

_MISPLACED = {
    tree.DontCare: "'_' stands only for an 'out' argument or in a keyset",
    tree.Default: "'default' stands only in a keyset or as a switch label",
    tree.Mask: "'&&&' stands only in a keyset",
    tree.Range: "'..' stands only in a keyset or a 'for' loop",
    tree.TupleKeyset: "a list of keys in parentheses stands only in a keyset",
}
_ADVICE: dict[type[Symbol], str] = {
    ActionSymbol: "; it is run by '{}();'",
    TableSymbol: "; it is used by '{}.apply()'",
    ValueSetSymbol: "; it stands only as a keyset of a select",
}


def check(context: Context, node: tree.Expression, hint: ir.Type | None = None) -> ir.Expression:
    span = node.span
    match node:
        case tree.Integer():
            return _integer(context, node)
        case tree.Name():
            return _name(context, node)
        case tree.Member():
            return access.member(context, node)
        case tree.Call():
            return calls.check(context, node, hint)
        case tree.Binary(symbol, left, right):
            first = check(context, left)
            if symbol in ("&&", "||"):
                context = context.only_if(first, symbol == "&&")
            return operators.binary(context, symbol, first, check(context, right), span)
        case tree.Boolean(truth):
            return ir.Constant(ir.BOOL, truth, span=span)
        case tree.String(text):
            return ir.Constant(ir.STRING, text, span=span)
        case tree.TypeMember():
            return access.type_member(context, node)
        case tree.Index():
            return access.index(context, node)
        case tree.Slice() | tree.OffsetSlice():
            return access.bit_slice(context, node)
        case tree.Cast(written, operand):
            wanted = type_resolution.resolve_complete(context, written)
            return conversions.cast(context, check(context, operand, wanted), wanted, span)
        case tree.Unary("-", tree.Integer(value, int(width), True)):
            type_ = ir.BitsType(width, signed=True)
            if width and -value == constants.bounds(type_)[0]:
                return ir.Constant(type_, -value, span=span)
            return operators.unary(context, "-", check(context, node.operand), span)
        case tree.Unary(symbol, operand):
            return operators.unary(context, symbol, check(context, operand), span)
        case tree.Conditional(condition, if_true, if_false):
            tested = check(context, condition)
            first = check(context.only_if(tested, True), if_true, hint)
            second = check(context.only_if(tested, False), if_false, hint)
            return operators.conditional(context, tested, first, second, span)
        case tree.ListExpression():
            return _list(context, node)
        case tree.StructExpression():
            return _struct(context, node)
        case tree.Dots():
            return DefaultLiteral(UNTYPED, span=span)
        case tree.Invalid():
            return InvalidLiteral(UNTYPED, span=span)
        case tree.Construct(written, arguments):
            return instances.construct(context, written, arguments, span)
        case tree.This():
            if context.this is None:
                raise Rejected("'this' stands only in the body of an abstract method", span)
            return constants.relocated(context.this, span)
    raise Rejected(_MISPLACED[type(node)], span)


def _name(context: Context, node: tree.Name) -> ir.Expression:
    symbol = names.lookup(context, node.name, node.top_level, node.span, ValueSymbol)
    if not isinstance(symbol, ValueSymbol):
        advice = _ADVICE.get(type(symbol), "").format(node.name)
        raise Rejected(f"'{node.name}' is {symbol.what}, not a value{advice}", node.span)
    if symbol.value.type is BROKEN:
        raise Rejected
    return constants.relocated(symbol.value, node.span)


def _integer(context: Context, node: tree.Integer) -> ir.Constant:
    if node.width is None:
        return ir.Constant(ir.INTEGER, node.value, span=node.span)
    if node.signed and not node.width:
        raise Rejected("the width of a signed literal must be at least 1", node.span)
    type_ = ir.BitsType(node.width, node.signed)
    value = constants.narrow(context, node.value, type_, node.span)
    return ir.Constant(type_, value, span=node.span)


def _list(context: Context, node: tree.ListExpression) -> ListLiteral:
    has_dots = bool(node.items) and isinstance(node.items[-1], tree.Dots)
    items = node.items[:-1] if has_dots else node.items
    for item in items:
        if isinstance(item, tree.Dots):
            raise Rejected("'...' must come last in a list", item.span)
    checked = tuple(check(context, item) for item in items)
    return ListLiteral(UNTYPED, checked, has_dots, span=node.span)


def _struct(context: Context, node: tree.StructExpression) -> StructLiteral:
    fields: dict[str, ir.Expression] = {}
    for pair in node.fields:
        if pair.name in fields:
            raise Rejected(f"field '{pair.name}' is given twice", pair.span)
        fields[pair.name] = check(context, pair.value)
    names_at = tuple(pair.span for pair in node.fields)
    return StructLiteral(UNTYPED, fields, node.has_dots, names_at, span=node.span)
