"""The keys of a table (section 14.2.1.1), and their control-plane names (section 18.3.1.3)."""

from __future__ import annotations

from interpreter import ir
from interpreter.check import annotating, conversions, keysets, names, storage
from interpreter.check.context import Context
from interpreter.check.reporting import Rejected, suggest
from interpreter.syntax import tree

_RADIX_FORMATS = {2: "#b", 8: "#o", 10: "d", 16: "#x"}


def check(context: Context, node: tree.KeyElement) -> ir.TableKey:
    value = conversions.check_settled(context, node.expression)
    if not keysets.can_match(context, value.type):
        message = f"a table key must be a number with a width, a bool or an enum, not {value.type}"
        raise Rejected(message, value.span)
    kind = _match_kind(context, node.match_kind)
    marks = annotating.check(context, node.annotations)
    name = _renamed(marks) or _name(context, node.expression)
    if name is None:
        message = 'this key has no name of its own for the control plane; add @name("...")'
        raise Rejected(message, value.span)
    return ir.TableKey(name.removeprefix("."), value, kind, marks)


def _match_kind(context: Context, node: tree.Name) -> str:
    kinds = context.session.match_kinds
    if node.name in kinds.members:
        context.note_use(node.span, node.name, kinds.span, is_member=True)
        return node.name
    if kinds.members and context.scope.find(node.name) is None:
        hint = suggest(node.name, kinds.members) or f"; the kinds are {', '.join(kinds.members)}"
        raise Rejected(f"'{node.name}' is not a match kind{hint}", node.span)
    names.lookup(context, node.name, node.top_level, node.span)
    value = conversions.check_as(context, node, kinds, "a match kind")
    return kinds.member_name(int(value.value)) or "" if isinstance(value, ir.Constant) else ""


def _renamed(marks: ir.Annotations) -> str | None:
    renamed = ir.find_annotation(marks, "name")
    return str(renamed.values[0]) or "?" if renamed and renamed.values else None


def _name(context: Context, node: tree.Expression) -> str | None:
    value = context.check(node)
    if isinstance(value, ir.Constant):
        if isinstance(node, tree.TypeMember):
            return f"{value.type}.{node.name}"
        if isinstance(value.value, bool):
            return str(value.value).lower()
        return format(value.value, _RADIX_FORMATS[storage.radix(context, node)])
    match node:
        case tree.Name(name):
            return name
        case tree.Member(base, name):
            record = context.check(base).type
            fields = record.fields if isinstance(record, ir.RecordType) else ()
            own = next((_renamed(f.annotations) for f in fields if f.name == name), None) or name
            return own[1:] if own.startswith(".") else _joined(context, "{}.", base, suffix=own)
        case tree.Call(tree.Member(base, "isValid")):
            return _joined(context, "{}.$valid$", base)
        case tree.Index(base, index):
            return _joined(context, "{}[{}]", base, index)
        case tree.Slice(base, high, low):
            return _joined(context, "{}[{}:{}]", base, high, low)
        case tree.OffsetSlice(base, low, width):
            return _joined(context, "{}[{}+:{}]", base, low, width)
        case tree.Binary("&", left, right):
            return _joined(context, "{} & {}", left, right)
        case tree.Conditional(condition, if_true, if_false):
            known = context.check(condition)
            if isinstance(known, ir.Constant):
                return _name(context, if_true if known.value else if_false)
        case tree.Cast(_, operand) if not isinstance(value, ir.Cast):
            return _name(context, operand)
    return None


def _joined(context: Context, form: str, *nodes: tree.Expression, suffix: str = "") -> str | None:
    parts = [_name(context, node) for node in nodes]
    return None if None in parts else form.format(*parts) + suffix
