"""Parser states, transitions and value sets (sections 13.4 to 13.6, and 13.11)."""

from __future__ import annotations

from collections.abc import Sequence

from interpreter import ir
from interpreter.check import (
    annotating,
    constants,
    conversions,
    keysets,
    storage,
    type_resolution,
)
from interpreter.check.context import Context
from interpreter.check.model import StateSymbol, ValueSetSymbol
from interpreter.check.reporting import Misfit, Rejected, collecting, suggest
from interpreter.diagnostics import Span
from interpreter.syntax import tree

_FINAL_STATES = (ir.ACCEPT, ir.REJECT)


def declare_value_set(context: Context, node: tree.ValueSet) -> None:
    element = type_resolution.resolve_complete(context, node.element)
    scalars = keysets.scalar_types(element)
    matchable = scalars and all(keysets.can_match(context, each) for each in scalars)
    if not matchable or isinstance(element, ir.ArrayType | ir.HeaderUnionType):
        raise Rejected(f"a value set cannot have elements of type {element}", node.span)
    written = context.check(node.size)
    size = constants.integer(written, "the size of a value set")
    if size < 0:
        raise Rejected("the size of a value set cannot be negative", written.span)
    marks = annotating.check(context, node.annotations)
    name = context.qualified(node.name, marks)
    value_set = ir.ValueSet(name, element, size, annotations=marks, span=node.span)
    context.declare(node.name, ValueSetSymbol(value_set))


def check_states(context: Context, node: tree.Parser) -> dict[str, ir.ParserState]:
    for declared in (*node.locals, *node.states):
        if declared.name in _FINAL_STATES:
            message = f"the state '{declared.name}' is built in, and cannot be declared"
            context.report.error(message, declared.span)
        elif isinstance(declared, tree.State):
            context.declare(declared.name, StateSymbol(declared.span))
    failures = context.report.failures
    targets = {*_FINAL_STATES, *(state.name for state in node.states)}
    states = {state.name: _state(context.nested(), state, targets) for state in node.states}
    if "start" not in states:
        context.report.error(f"the parser '{node.name}' needs a state named 'start'", node.span)
        return states
    reachable = _reachable(states)
    ends = any(name in _FINAL_STATES or not states[name].transition.cases for name in reachable)
    if not ends and not context.abstract and context.report.failures == failures:
        message = f"the parser '{node.name}' never reaches 'accept' or 'reject'"
        context.report.error(message, node.span)
    for name, state_ in states.items():
        if name not in reachable and context.report.failures == failures:
            context.report.warn(
                f"no transition leads to the state '{name}'", state_.span, "unreachable"
            )
    return {name: state for name, state in states.items() if name in reachable}


def _reachable(states: dict[str, ir.ParserState]) -> set[str]:
    found, pending = {"start"}, ["start"]
    while pending:
        if state := states.get(pending.pop()):
            following = {case.target for case in state.transition.cases} - found
            found |= following
            pending.extend(following)
    return found


def _state(context: Context, node: tree.State, targets: set[str]) -> ir.ParserState:
    marks = annotating.check(context, node.annotations)
    storage.forbid_hiding_parameters(context, node.statements)
    body = context.check_statements(node.statements)
    transition = _go_to(ir.REJECT, node.span)
    with context.report:
        if isinstance(node.transition, tree.Name):
            transition = _go_to(_target(node.transition, targets), node.transition.span)
        elif node.transition is not None:
            setup, transition = _select(context, node.transition, targets)
            body += setup
        else:
            context.report.warn(
                f"the state '{node.name}' has no transition, so it rejects",
                node.span,
                "parser-transition",
            )
    return ir.ParserState(node.name, body, transition, annotations=marks, span=node.span)


def _go_to(target: str, span: Span) -> ir.Select:
    return ir.Select((), (ir.SelectCase((), target, span),), span)


def _target(node: tree.Name, targets: set[str]) -> str:
    if node.name not in targets or node.top_level:
        hint = suggest(node.name, sorted(targets))
        raise Rejected(f"this parser has no state '{node.name}'{hint}", node.span)
    return node.name


def _select(context: Context, node: tree.Select, targets: set[str]) -> tuple[ir.Block, ir.Select]:
    """The statements that must run first, and the selection."""
    subjects = [_subject(context, subject) for subject in node.subjects]
    types = [subject.type for subject in subjects]
    cases: list[ir.SelectCase] = []
    decided_now = all(map(constants.is_value, subjects))
    exhausted = False
    misfits: list[Misfit] = []
    for case in node.cases:
        with context.report, collecting(misfits):
            target = _target(case.target, targets)
            patterns = keysets.check(context, case.keyset, types)
            if decided_now:
                _require_known_masks(context, patterns)
            if exhausted:
                context.report.warn(
                    "this case follows a default, so it is never taken",
                    case.span,
                    "parser-transition",
                )
                continue
            cases.append(ir.SelectCase(patterns, target, case.span))
            exhausted = all(pattern.kind == "any" for pattern in patterns)
    choices = sum(not isinstance(case.keyset, tree.Default | tree.DontCare) for case in node.cases)
    listed = ", ".join(map(str, types))
    message = f"this select chooses by ({listed}), but none of its cases has that type"
    context.report.record_misfits(misfits, choices, message, node.span)
    setup: list[ir.Statement] = []
    if any(_is_computed_tuple(subject) for subject in subjects):
        subjects = [_stored(subject, setup) for subject in subjects]
    keys = tuple(key for subject in subjects for key in keysets.scalars(subject))
    return tuple(setup), ir.Select(keys, tuple(cases), node.span)


def _require_known_masks(context: Context, patterns: Sequence[ir.Pattern]) -> None:
    for pattern in patterns:
        for operand in pattern.operands if pattern.kind == "mask" else ():
            constants.require_known(context, operand, "in a select on a constant, a mask")


def _subject(context: Context, node: tree.Expression) -> ir.Expression:
    subject = conversions.check_settled(context, node)
    pending = [subject.type]
    while pending:
        type_ = pending.pop()
        if isinstance(type_, ir.TupleType):
            pending.extend(type_.elements)
        elif not keysets.can_match(context, type_):
            message = f"'select' chooses by numbers with widths, bools and enums, not by {type_}"
            raise Rejected(message, subject.span)
    return subject


def _is_computed_tuple(subject: ir.Expression) -> bool:
    """Taking such a subject apart would evaluate it once for each element."""
    if isinstance(subject, ir.Aggregate):
        return any(map(_is_computed_tuple, subject.components))
    return isinstance(subject.type, ir.TupleType) and not isinstance(subject, ir.VariableRef)


def _stored(subject: ir.Expression, setup: list[ir.Statement]) -> ir.Expression:
    if constants.is_value(subject):
        return subject
    variable = ir.Variable("key", subject.type, span=subject.span)
    setup.append(ir.Declare(variable, subject, span=subject.span))
    return ir.VariableRef(subject.type, variable, span=subject.span)
