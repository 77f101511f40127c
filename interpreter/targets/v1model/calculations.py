"""Names each use of a hash or checksum as p4c does: `calc`, `calc_0`, `calc_1`...

A control plane reconfigures a custom CRC by that name. p4c inlines controls and functions, and
copies an action for each table and call that uses it, so one call in the source may be several
calculations. It numbers them through the parser, the actions as they are declared, the bodies of
ingress and egress, the deparser, the checksum update and the checksum verification.
"""

from __future__ import annotations

from dataclasses import fields, replace
from functools import cache
from itertools import count
from typing import Any

from interpreter import ir
from interpreter.diagnostics import InputError
from interpreter.targets.v1model.blocks import (
    DEPARSER,
    EGRESS,
    INGRESS,
    PARSER,
    UPDATE,
    VERIFY,
    blocks_of,
    member_argument,
)

MAX_CALCULATIONS = 10_000
_NAME_PARAMETER = "calculation"
_ALGORITHM_POSITIONS = {"hash": 1} | {
    f"{verb}_checksum{payload}": 3
    for verb in ("verify", "update")
    for payload in ("", "_with_payload")
}

# An action, and the rank of one of its users: tables as they are declared, and then calls.
_ActionUse = tuple[ir.Action, int]


def name_calculations(program: ir.Program) -> None:
    """Make each use of a custom CRC a call of its own, whose last argument is its name.

    Calls from bmv2's JSON have that form already. Copies of a routine share its variables.
    """
    blocks = blocks_of(program)
    calls = blocks.find_all(ir.ExternCall) if blocks else []
    if not blocks or not any(_is_custom(call) and not name_of(call) for call in calls):
        return
    pipelines = [blocks.routines[INGRESS], blocks.routines[EGRESS]]
    if pipelines[0].span.file == pipelines[1].span.file:
        pipelines.sort(key=lambda control: control.span)
    rest = (blocks.routines[block] for block in (DEPARSER, UPDATE, VERIFY))
    ordered = (blocks.routines[PARSER], *pipelines, *rest)
    for position, call in enumerate(c for block in ordered for c in _Inliner(block).calculations()):
        if _is_custom(call):
            parameter = ir.Variable(_NAME_PARAMETER, ir.STRING)
            name = ir.Constant(ir.STRING, f"calc_{position - 1}" if position else "calc")
            call.parameters += (parameter,)
            call.arguments += (ir.Argument(parameter, name),)


def name_of(call: ir.ExternCall) -> str:
    """Empty unless the call computes a custom CRC."""
    is_named = call.parameters and call.parameters[-1].name == _NAME_PARAMETER
    name = call.argument(-1) if is_named else None
    return str(name.value) if isinstance(name, ir.Constant) else ""


def algorithm_of(call: ir.ExternCall) -> str:
    """Empty unless the call is a hash or checksum whose algorithm is a constant."""
    return member_argument(call, _ALGORITHM_POSITIONS[call.name]) if _is_calculation(call) else ""


def _is_custom(call: ir.ExternCall) -> bool:
    return algorithm_of(call).endswith("_custom")


def _is_calculation(node: object) -> bool:
    is_function = isinstance(node, ir.ExternCall) and node.receiver is None
    return is_function and getattr(node, "name", "") in _ALGORITHM_POSITIONS


class _Inliner:
    """Copies, within one block, the code that leads to each calculation."""

    def __init__(self, block: ir.Routine) -> None:
        self._block = block
        declared = block.all_declared() if isinstance(block, ir.Control) else ()
        self._declared: dict[object, int] = {each: rank for rank, each in enumerate(declared)}
        self._call_ranks = count(len(self._declared))
        self._found: list[tuple[_ActionUse | None, ir.ExternCall]] = []
        self._tables: set[ir.Table] = set()
        self._leads_to_one = cache(self._leads_to_calculation)

    def calculations(self) -> list[ir.ExternCall]:
        self._block.body = self._copy(self._block.body, None)
        if isinstance(self._block, ir.Parser):
            self._block.states = self._copy(self._block.states, None)
        uses = sorted((use for use, _ in self._found if use), key=lambda use: -use[1])
        first_uses = dict(uses)

        def rank(use: _ActionUse | None) -> tuple[int, ...]:
            if use is None:
                return (2,)
            action, user = use
            # Top-level actions come before the control's own.
            if action in self._declared:
                return 1, self._declared[action], user
            return 0, first_uses[action], user

        return [call for _, call in sorted(self._found, key=lambda found: rank(found[0]))]

    def _leads_to_calculation(self, node: object) -> bool:
        return _is_calculation(node) or any(map(self._leads_to_one, ir.children(node)))

    def _copy(self, node: Any, use: _ActionUse | None) -> Any:
        match node:
            case tuple() if type(node) is tuple:
                return tuple(self._copy(item, use) for item in node)
            case dict():
                return {name: self._copy(item, use) for name, item in node.items()}
            case ir.ExternInstance() | ir.Type():
                return node
            case _ if not self._leads_to_one(node):
                return node
            case ir.Table():
                return self._separate_actions(node)
            case ir.Action() if use is None:
                use = node, next(self._call_ranks)
        names = [field.name for field in fields(node) if field.name not in ("declared", "span")]
        copy = replace(node, **{name: self._copy(getattr(node, name), use) for name in names})
        if _is_calculation(copy):
            self._found.append((use, copy))
            if len(self._found) > MAX_CALCULATIONS:
                message = (
                    f"once inlined, there are more hashes than the limit of {MAX_CALCULATIONS}"
                )
                raise InputError(message, copy.span)
        return copy

    def _separate_actions(self, table: ir.Table) -> ir.Table:
        if table not in self._tables:
            self._tables.add(table)
            rank = self._declared.get(table, 0)
            table.keys = self._copy(table.keys, None)
            table.actions = tuple(self._copy(each, (each.action, rank)) for each in table.actions)
        return table
