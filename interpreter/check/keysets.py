"""Keysets (section 8.16), as `select` cases and table entries use them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from interpreter import ir
from interpreter.check import constants, conversions, names, operators, type_rules
from interpreter.check.context import Context
from interpreter.check.model import ValueSetSymbol
from interpreter.check.reporting import Misfit, Rejected
from interpreter.diagnostics import counted
from interpreter.syntax import tree

_ANY = ir.Pattern("any")


def can_match(context: Context, type_: ir.Type) -> bool:
    """Whether a select or a table can choose by a value of this type."""
    scalar = type_rules.is_scalar(type_) and type_ is not context.session.match_kinds
    return scalar or type_rules.is_open(type_)


def scalar_types(type_: ir.Type) -> list[ir.Type]:
    parts = ir.component_types(type_)
    return [type_] if parts is None else [each for part in parts for each in scalar_types(part)]


def scalars(value: ir.Expression) -> list[ir.Expression]:
    """The components of a value, to any depth."""
    types, span = ir.component_types(value.type), value.span
    if types is None:
        return [value]
    parts: Sequence[ir.Expression]
    if isinstance(value, ir.Aggregate):
        parts = value.components
    elif isinstance(value, ir.Default):
        parts = [constants.default(type_, span) for type_ in types]
    elif isinstance(value.type, ir.RecordType):
        parts = [ir.Field(f.type, value, f.name, span=span) for f in value.type.fields]
    else:
        parts = [
            ir.Index(type_, value, ir.Constant(ir.BitsType(32), position), span=span)
            for position, type_ in enumerate(types)
        ]
    return [scalar for part in parts for scalar in scalars(part)]


def check(
    context: Context, node: tree.Expression, keys: Sequence[ir.Type]
) -> tuple[ir.Pattern, ...]:
    """A pattern for each scalar in `keys`."""
    if context.within != "keyset":
        context = replace(context, within="keyset")
    if isinstance(node, tree.TupleKeyset):
        if len(node.items) == len(keys) > 1:
            pairs = zip(node.items, keys, strict=True)
            return tuple([each for item, key in pairs for each in _patterns(context, item, key)])
        if len(node.items) == 1:
            node = node.items[0]
    # With one key, `{...}` is either that key's own value or a list of one.
    whole = len(keys) == 1 and not isinstance(node, tree.TupleKeyset)
    if whole and isinstance(node, tree.ListExpression):
        whole = len(node.items) != 1 or ir.component_types(keys[0]) is not None
    return tuple(_patterns(context, node, keys[0] if whole else ir.TupleType(tuple(keys))))


def _patterns(context: Context, node: tree.Expression, key: ir.Type) -> list[ir.Pattern]:
    if isinstance(node, tree.Integer) and isinstance(key, ir.BitsType):
        # The usual case, in a table of perhaps tens of thousands of entries.
        return [ir.Pattern("value", (conversions.check_as(context, node, key, "this keyset"),))]
    if isinstance(node, tree.DontCare | tree.Default):
        return [_ANY] * len(scalar_types(key))
    named = names.find(context, node)
    if isinstance(named, ValueSetSymbol):
        return list(_membership(named.value_set, key, node))
    if isinstance(key, ir.TupleType):
        items = _items(node)
        if items is not None and len(items) == len(key.elements):
            pairs = zip(items, key.elements, strict=True)
            return [pattern for pair in pairs for pattern in _patterns(context, *pair)]
        if items is not None:
            raise _wrong_length(node, len(items), len(key.elements))
        if isinstance(node, tree.Mask | tree.Range):
            if len(key.elements) != 1:
                raise _wrong_length(node, 1, len(key.elements))
            key = key.elements[0]
    elif isinstance(node, tree.TupleKeyset):
        raise _wrong_length(node, len(node.items), 1)
    if isinstance(node, tree.Mask):
        return [ir.Pattern("mask", _operands(context, "&&&", node.value, node.mask, key))]
    if isinstance(node, tree.Range):
        return [ir.Pattern("range", _operands(context, "..", node.low, node.high, key))]
    value = context.check(node)
    if isinstance(key, ir.TupleType) and ir.component_types(value.type) is None:
        if len(key.elements) != 1:
            raise _wrong_length(node, 1, len(key.elements))
        key = key.elements[0]
    if isinstance(key, ir.TupleType) and isinstance(value.type, ir.RecordType):
        value = _as_tuple(value, key)
    return [ir.Pattern("value", (scalar,)) for scalar in scalars(_as_key(context, value, key))]


def _membership(
    value_set: ir.ValueSet, key: ir.Type, node: tree.Expression
) -> tuple[ir.Pattern, ...]:
    offered, wanted = scalar_types(value_set.element), scalar_types(key)
    if list(map(ir.representation, offered)) != list(map(ir.representation, wanted)):
        listed = ", ".join(map(str, wanted))
        message = f"this value set holds {value_set.element}, but must match ({listed})"
        raise Misfit(message, node.span)
    return value_set.patterns(len(wanted))


def _items(node: tree.Expression) -> Sequence[tree.Expression] | None:
    """As in p4c, the fields of a struct expression match the keys in the order written."""
    if isinstance(node, tree.StructExpression) and not node.has_dots:
        return [field.value for field in node.fields]
    return node.items if isinstance(node, tree.TupleKeyset | tree.ListExpression) else None


def _as_tuple(record: ir.Expression, key: ir.TupleType) -> ir.Expression:
    """A struct matches several keys field by field."""
    parts = tuple(scalars(record))
    if [part.type for part in parts] != scalar_types(key):
        return record
    return ir.Aggregate(key, parts, span=record.span)


def _wrong_length(node: tree.Expression, given: int, wanted: int) -> Misfit:
    message = f"this keyset has {counted(given, 'value')} for {counted(wanted, 'key')}"
    return Misfit(message, node.span)


def _as_key(context: Context, value: ir.Expression, key: ir.Type) -> ir.Expression:
    """A number may stand for a member of a serializable enum here, without a cast."""
    plain = key.underlying if isinstance(key, ir.EnumType) else None
    if plain is not None and value.type in (ir.INTEGER, plain):
        number = conversions.coerce(context, value, plain, "this keyset")
        return conversions.convert(number, key, value.span)
    return conversions.coerce(context, value, key, "this keyset")


def _is_plain_enum(type_: ir.Type) -> bool:
    return isinstance(type_, ir.EnumType) and type_.underlying is None


def _operands(
    context: Context, symbol: str, first: tree.Expression, second: tree.Expression, key: ir.Type
) -> tuple[ir.Expression, ...]:
    values = context.check(first), context.check(second)
    if not constants.is_numeric(ir.representation(key)) or _is_plain_enum(key):
        raise Rejected(f"'{symbol}' matches numbers, not {key}", first.span)
    if not isinstance(key, ir.NewType):
        values = operators.matched_numbers(context, symbol, *values, first.span)
    operands = tuple(_as_key(context, value, key) for value in values)
    if symbol == ".." and not context.abstract:
        for operand in operands:
            constants.require_known(context, operand, f"an operand of '{symbol}'")
    low, high = map(constants.number, operands)
    if symbol == ".." and low is not None and high is not None and low > high:
        context.report.warn("this range is empty, so it matches nothing", first.span)
    return operands
