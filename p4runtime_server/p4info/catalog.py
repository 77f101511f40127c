"""Which parts of a program the control plane sees.

p4c writes P4Info after its front end has dropped dead code and inlined the actions that other
actions call. What is listed decides the aliases and can shift ids, so the same is left out here.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from interpreter import ir
from interpreter.diagnostics import Span
from p4runtime_server.p4info.annotations import has_annotation
from p4runtime_server.p4info.live_code import live_nodes
from p4runtime_server.p4info.type_info import type_name


class VisibleAction(NamedTuple):
    declaration: ir.Action
    parameters: tuple[ir.Variable, ...]


class DigestCall(NamedTuple):
    """A use of the architecture's digest function."""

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


def catalog_of(program: ir.Program, digest_function: str) -> Catalog:
    catalog = Catalog()
    seen: set[int] = set()
    for root in (*program.instances, *_programmable_blocks(program.main)):
        _add_block(catalog, live_nodes(root, seen), digest_function)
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


def _add_block(
    catalog: Catalog, nodes: Iterator[tuple[object, ir.Action | None]], digest_function: str
) -> None:
    called: list[ir.Action] = []
    digests: list[tuple[ir.Action | None, ir.ExternCall]] = []
    for node, within in nodes:
        match node:
            case ir.Table():
                catalog.tables.append(node)
                for listed in node.actions:
                    visible = VisibleAction(listed.action, listed.data_parameters)
                    catalog.actions.setdefault(listed.action.name, visible)
            case ir.Call(callee=ir.Action() as action) if within is None:
                called.append(action)
            case ir.ValueSet():
                catalog.value_sets.append(node)
            case ir.ExternInstance():
                catalog.instances.append(node)
            case ir.ExternCall(receiver=None, parameters=(_, _)) if node.name == digest_function:
                digests.append((within, node))
    # Digests are numbered through the actions as they are declared, and then through the body.
    for _, call in sorted(digests, key=lambda d: d[0].span.line if d[0] else math.inf):
        _add_digest(catalog, call.parameters[1].type, call.span)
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
