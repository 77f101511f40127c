"""`switch` on a table's action, on a value (section 12.7), and on a tagged union."""

from __future__ import annotations

from collections.abc import Callable

from interpreter import ir
from interpreter.check import (
    access,
    constants,
    conversions,
    keysets,
    names,
    storage,
)
from interpreter.check.context import Context
from interpreter.check.model import TableSymbol
from interpreter.check.reporting import Misfit, Rejected, collecting, note, suggest
from interpreter.diagnostics import Span
from interpreter.syntax import tree

# Gives the number that a label stands for; None while that is not known.
LabelReader = Callable[[tree.Expression], int | None]


def check(context: Context, node: tree.Switch) -> ir.Block:
    if context.in_parser_code:
        raise Rejected("a parser cannot 'switch'; use 'transition select'", node.span)
    for case, following in zip(node.cases, node.cases[1:], strict=False):
        if isinstance(case.label, tree.Default):
            late = note("this label follows it", following.label.span)
            raise Rejected("'default' must be the last label of a switch", node.span, late)
    if node.cases and node.cases[-1].body is None:
        context.report.warn(
            "the last label has no block, so it does nothing", node.cases[-1].span, "missing"
        )
    match node.subject:
        case tree.Member(tree.Call(tree.Member(base)) as call, "action_run") if (
            table := names.table_named(context, base)
        ):
            type_ = ir.APPLY_RESULT.field_types["action_run"]
            result = context.check(call)
            run = ir.Field(type_, result, "action_run", span=node.subject.span)
            return _cases(context, node, run, lambda label: _action_label(context, table, label))
    subject = conversions.check_settled(context, node.subject)
    if isinstance(subject.type, ir.TaggedUnionType):
        return (_alternatives(context, node, subject, subject.type),)
    is_enum = isinstance(subject.type, ir.EnumType) and keysets.can_match(context, subject.type)
    if not constants.is_numeric(subject.type) and not is_enum:
        message = f"a switch chooses by a number, an enum or an error, not by {subject.type}"
        if subject.type is ir.APPLY_RESULT:
            message += "; did you mean '.action_run'?"
        raise Rejected(message, subject.span)
    return _cases(context, node, subject, lambda label: _value_label(context, subject.type, label))


def _action_label(context: Context, table: TableSymbol, label: tree.Expression) -> int:
    if not isinstance(label, tree.Name):
        raise Rejected("this label must be the name of an action, or 'default'", label.span)
    if label.top_level:
        names.lookup(context, label.name, True, label.span)
    if label.name not in table.action_names:
        hint = suggest(label.name, table.action_names)
        message = f"'{label.name}' is not an action of the table '{table.table.name}'{hint}"
        raise Rejected(message, label.span)
    position = table.action_names.index(label.name)
    context.note_use(label.span, label.name, table.table.actions[position].action.span)
    return position


def _value_label(context: Context, type_: ir.Type, label: tree.Expression) -> int | None:
    value = conversions.check_as(context, label, type_, "a label of this switch")
    constants.require_evaluated(context, value, "a switch label")
    return int(value.value) if isinstance(value, ir.Constant) else None


def _cases(
    context: Context, node: tree.Switch, subject: ir.Expression, read_label: LabelReader
) -> ir.Block:
    cases: list[ir.SwitchCase] = []
    default: ir.Block = ()
    seen: dict[int, Span] = {}
    labels: list[int] = []
    misfits: list[Misfit] = []
    for case in node.cases:
        is_default = isinstance(case.label, tree.Default)
        with context.report, collecting(misfits):
            label = None if is_default else read_label(case.label)
            if label in seen:
                first = note("the first is here", seen[label])
                raise Rejected("this label appears twice in the switch", case.label.span, first)
            if label is not None:
                seen[label] = case.label.span
                labels.append(label)
        if case.body is not None:
            body = context.check_body(case.body)
            if is_default:
                default = body
            else:
                cases.append(ir.SwitchCase(tuple(labels), body))
            labels = []
    choices = sum(not isinstance(case.label, tree.Default) for case in node.cases)
    message = f"this switch chooses by {subject.type}, but none of its labels has that type"
    context.report.record_misfits(misfits, choices, message, subject.span)
    if isinstance(subject, ir.Constant):
        return next((case.body for case in cases if subject.value in case.labels), default)
    return (ir.Switch(subject, tuple(cases), default, span=node.span),)


def _alternatives(
    context: Context, node: tree.Switch, subject: ir.Expression, union: ir.TaggedUnionType
) -> ir.SwitchAlternative:
    cases: dict[str, ir.AlternativeCase] = {}
    default: ir.Block = ()
    for case in node.cases:
        label = case.label
        with context.report:
            if case.body is None:
                raise Rejected("each label of a switch on a union needs its own block", label.span)
            if isinstance(label, tree.Default):
                default = context.check_body(case.body)
                continue
            if not isinstance(label, tree.Name) or label.top_level:
                raise Rejected(f"this label must be a field of {union}, or 'default'", label.span)
            if label.name in cases:
                raise Rejected("this label appears twice in the switch", label.span)
            type_ = access.field_type(context, union, label.name, label.span)
            variable = ir.Variable(label.name, type_, span=label.span)
            inner = context.nested()
            storage.declare_local(inner, variable)
            body = inner.check_body(case.body)
            cases[label.name] = ir.AlternativeCase(label.name, variable, body)
    return ir.SwitchAlternative(subject, tuple(cases.values()), default, span=node.span)
