"""Which parts of a program the control plane sees.

p4c writes P4Info after its front end has dropped dead code and inlined the actions that other
actions call. What is listed decides the aliases and can shift ids, so the same is left out here.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from interpreter import ir
from interpreter.diagnostics import Span
from p4runtime_server.p4info.annotations import has_annotation
from p4runtime_server.p4info.type_info import type_name


class VisibleAction(NamedTuple):
    declaration: ir.Action
    parameters: tuple[ir.Variable, ...]


class DigestCall(NamedTuple):
    """A use of V1Model's `digest` function."""

    name: str
    type: ir.Type
    span: Span


@dataclass
class Catalog:
    """Hidden objects are included: they count towards ids and aliases."""

    tables: list[ir.Table] = field(default_factory=list)
    actions: dict[str, VisibleAction] = field(default_factory=dict)
    value_sets: list[ir.ValueSet] = field(default_factory=list)
    instances: list[ir.ExternInstance] = field(default_factory=list)
    digests: dict[str, DigestCall] = field(default_factory=dict)
    controller_headers: list[ir.HeaderType] = field(default_factory=list)


def catalog_of(program: ir.Program) -> Catalog:
    catalog = Catalog()
    seen: set[int] = set()
    for root in (*program.instances, *_programmable_blocks(program.main)):
        _add_block(catalog, list(_live_nodes(root, seen)))
    catalog.controller_headers = [
        declared
        for declared in program.types
        if isinstance(declared, ir.HeaderType)
        and has_annotation(declared.annotations, "controller_header")
    ]
    return catalog


def _programmable_blocks(main: ir.PackageInstance | None) -> Iterator[object]:
    packages = deque([main] if main else [])
    while packages:
        for argument in packages.popleft().arguments.values():
            if isinstance(argument, ir.PackageInstance):
                packages.append(argument)
            else:
                yield argument


def _add_block(catalog: Catalog, nodes: list[tuple[object, bool]]) -> None:
    called: list[ir.Action] = []
    for node, within_action in nodes:
        match node:
            case ir.Table():
                catalog.tables.append(node)
                for listed in node.actions:
                    visible = VisibleAction(listed.action, listed.data_parameters)
                    catalog.actions.setdefault(listed.action.name, visible)
            case ir.Call(callee=ir.Action() as action) if not within_action:
                called.append(action)
            case ir.ValueSet():
                catalog.value_sets.append(node)
            case ir.ExternInstance():
                catalog.instances.append(node)
            case ir.ExternCall(name="digest", receiver=None, parameters=(_, data)):
                _add_digest(catalog, data.type, node.span)
    # A direct call binds every parameter, so an action that no table lists has none.
    for action in called:
        catalog.actions.setdefault(action.name, VisibleAction(action, ()))


def _add_digest(catalog: Catalog, data: ir.Type, span: Span) -> None:
    if isinstance(data, ir.DeclaredType):
        name = type_name(data)
    else:
        known = catalog.digests.values()
        name = f"digest_{sum(not isinstance(call.type, ir.DeclaredType) for call in known)}"
    catalog.digests.setdefault(name, DigestCall(name, data, span))


def _live_nodes(root: object, seen: set[int]) -> Iterator[tuple[object, bool]]:
    """Each node that can run, in source order, and whether it lies within an action."""
    pending = [(root, False)]
    while pending:
        node, within_action = pending.pop()
        if id(node) not in seen:
            seen.add(id(node))
            yield node, within_action
            within_action = within_action or isinstance(node, ir.Action)
            pending.extend((child, within_action) for child in reversed(_live_children(node)))


def _live_children(node: object) -> list[object]:
    match node:
        case ir.Parser():
            return [*node.instances, *_live_block(node.body), *node.states.values()]
        case ir.Control():
            return [*node.instances, *_live_block(node.body)]
        case ir.Routine():
            return list(_live_block(node.body))
        case ir.If() | ir.Switch():
            tests, bodies = _live_arms(node)
            return [*tests, *(statement for body in bodies for statement in _live_block(body))]
        case ir.Binary(operator="&&" | "||", left=ir.Constant(value=value)):
            return [] if bool(value) == (node.operator == "||") else [node.right]
        case ir.Conditional(condition=ir.Constant(value=value)):
            return [node.if_true if value else node.if_false]
    return ir.children(node)


def _live_block(block: ir.Block) -> ir.Block:
    for position, statement in enumerate(block):
        if _always_returns(statement):
            return block[: position + 1]
    return block


def _always_returns(statement: ir.Statement) -> bool:
    if isinstance(statement, ir.If):
        return all(any(map(_always_returns, body)) for body in _live_arms(statement)[1])
    return isinstance(statement, ir.Return)


def _live_arms(statement: ir.If | ir.Switch) -> tuple[list[ir.Expression], list[ir.Block]]:
    """The tests that may be made, and the bodies that may be chosen."""
    if isinstance(statement, ir.Switch):
        cases = statement.cases
        if isinstance(statement.subject, ir.Constant):
            chosen = (case.body for case in cases if statement.subject.value in case.labels)
            return [], [next(chosen, statement.default)]
        return [statement.subject], [*(case.body for case in cases), statement.default]
    tests, bodies = [], []
    for branch in statement.branches:
        truth = _known_truth(branch.condition)
        if truth is None:
            tests.append(branch.condition)
            bodies.append(branch.body)
        elif truth:
            return tests, [*bodies, branch.body]
    return tests, [*bodies, statement.otherwise]


def _known_truth(condition: ir.Expression) -> bool | None:
    """The value of a constant, or of `a && false` or `a || true` where `a` calls nothing."""
    match condition:
        case ir.Constant(value=value):
            return bool(value)
        case ir.Binary(operator="&&" | "||", left=left, right=ir.Constant(value=value)):
            calls = (ir.Call, ir.ExternCall, ir.ApplyTable)
            is_pure = not any(isinstance(node, calls) for node in ir.walk(left))
            if is_pure and bool(value) == (condition.operator == "||"):
                return bool(value)
    return None
