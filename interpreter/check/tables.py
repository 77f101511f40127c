"""Tables and their properties (section 14.2)."""

from __future__ import annotations

from dataclasses import replace

from interpreter import ir
from interpreter.check import (
    annotating,
    constants,
    conversions,
    instances,
    names,
    table_entries,
    table_keys,
)
from interpreter.check.context import Context
from interpreter.check.model import ActionSymbol, Construction, EnclosingTableSymbol, TableSymbol
from interpreter.check.reporting import Rejected, note, suggest
from interpreter.check.table_actions import ActionList
from interpreter.syntax import tree

_STANDARD_PROPERTIES = ("key", "actions", "entries", "default_action", "size")
_EVALUATED_PROPERTIES = ("size", "priority_delta", "largest_priority_wins")


def declare(context: Context, node: tree.Table) -> None:
    inner = replace(context.nested(), within="table")
    inner.declare(node.name, EnclosingTableSymbol(node.span))
    marks = annotating.check(context, node.annotations)
    name = context.qualified(node.name, marks)
    table = ir.Table(name, (), (), ir.ActionChoice(0), annotations=marks, span=node.span)
    written = _by_name(context, node)
    actions = ActionList(inner, node.name)
    listed = written.get("actions")
    if not isinstance(listed, tree.Actions):
        raise Rejected(f"the table '{node.name}' needs an 'actions' property", node.span)
    for reference in listed.actions:
        with context.report:
            actions.add(reference)
    key = written.get("key")
    elements = key.elements if isinstance(key, tree.Key) else ()
    for element in elements:
        with context.report:
            table.keys += (table_keys.check(inner, element),)
    for each in written.values():
        if isinstance(each, tree.Property):
            with context.report:
                _set_property(inner, table, each, actions)
    if "default_action" not in written:
        with context.report:
            table.default_action = actions.implicit_default(node.span)
    entries = written.get("entries")
    if isinstance(entries, tree.Entries) and len(table.keys) == len(elements):
        with context.report, context.report.muting(entries):
            _require_entries_allowed(node, entries, list(written), bool(elements))
            table.entries_are_const = entries.const
            table.entries = table_entries.check(
                inner, entries, table.keys, actions, table.properties
            )
    table.actions = tuple(each.item for each in actions.listed.values())
    context.declared.append(table)
    context.declare(node.name, TableSymbol(table, tuple(actions.listed)))


def _by_name(context: Context, node: tree.Table) -> dict[str, tree.Declaration]:
    written: dict[str, tree.Declaration] = {}
    for each in node.properties:
        if each.name in written:
            first = note("the first is here", written[each.name].span)
            context.report.error(f"the property '{each.name}' is given twice", each.span, first)
        elif each.name == "actions":
            for early in {"default_action", "entries"} & written.keys():
                context.report.error(f"'{early}' must come after 'actions'", written[early].span)
        written.setdefault(each.name, each)
    return written


def _require_entries_allowed(
    table: tree.Table, entries: tree.Entries, order: list[str], has_key: bool
) -> None:
    if not has_key and entries.entries:
        raise Rejected(
            f"the table '{table.name}' has no key, so it cannot have entries", table.span
        )
    if has_key and order.index("key") > order.index("entries"):
        raise Rejected("'entries' must come after 'key'", entries.span)


def _set_property(
    context: Context, table: ir.Table, node: tree.Property, actions: ActionList
) -> None:
    marks = annotating.check(context, node.annotations)
    if node.name == "default_action":
        table.default_action = actions.choose(_action_reference(node.value), as_default=True)
        table.default_is_const = node.const
        return
    if hint := suggest(node.name, _STANDARD_PROPERTIES) if node.name != "size" else "":
        context.report.warn(f"'{node.name}' is not a standard table property{hint}", node.span)
    written = _bare_action_called(context, node.value)
    if node.name not in _EVALUATED_PROPERTIES and _has_no_value(context, written):
        return
    value = context.check(written)
    if node.name == "size":
        table.size = constants.instance_integer(context, value, "the size of a table")
        if (table.size or 0) < 0:
            raise Rejected("the size of a table cannot be negative", value.span)
        return
    if node.name == "priority_delta":
        delta = constants.instance_integer(context, value, "'priority_delta'")
        if delta is not None and delta <= 0:
            raise Rejected("'priority_delta' must be positive", value.span)
    elif node.name == "largest_priority_wins":
        value = conversions.coerce(context, value, ir.BOOL, "'largest_priority_wins'")
        constants.require_evaluated(context, value, "'largest_priority_wins'")
    elif isinstance(value, Construction):
        renamed = ir.find_annotation(marks, "name")
        # p4c takes the @name of a property as it is, without the name of the control.
        name = str(renamed.values[0]).lstrip(".") if renamed else f"{table.name}.{node.name}"
        value = instances.realise(context, value, name, marks)
    table.properties = {**table.properties, node.name: conversions.settle(context, value)}


def _bare_action_called(context: Context, node: tree.Expression) -> tree.Expression:
    """`drop` as `drop()`, where it needs no arguments."""
    named = names.find(context, node)
    if isinstance(named, ActionSymbol) and not any(p.required for p in named.signature.parameters):
        return tree.Call(node, (), (), span=node.span)
    return node


def _has_no_value(context: Context, node: tree.Expression) -> bool:
    """Other targets' properties list actions and tables, or hold a struct without a type."""
    if isinstance(node, tree.ListExpression):
        return any(_has_no_value(context, item) for item in node.items)
    if isinstance(node, tree.StructExpression):
        context.check(node)
        return True
    return isinstance(names.find(context, node), ActionSymbol | TableSymbol)


def _action_reference(node: tree.Expression) -> tree.ActionReference:
    match node:
        case tree.Name():
            return tree.ActionReference(node, span=node.span)
        case tree.Call(tree.Name() as action, (), arguments):
            return tree.ActionReference(action, arguments, span=node.span)
    raise Rejected("'default_action' must be an action, with its arguments if any", node.span)
