"""From a graph of steps and jumps back to nested statements, with no step written twice.

Each step goes inside the step that dominates it. Where paths meet, and every path must, the code
simply follows; where only some do, a flag says whether it was reached. A graph with a cycle
becomes a loop around a switch.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import Generic, TypeVar

from interpreter import ir
from interpreter.bmv2.v1model import BIT32
from interpreter.diagnostics import Span

K = TypeVar("K", bound=Hashable)


@dataclass(frozen=True)
class Step(Generic[K]):
    """Runs `code`, then leaves by one of `exits`; None is the end.

    With several exits, `choose` makes the statement that picks one, given a block for each.
    """

    code: ir.Block
    exits: tuple[K | None, ...]
    choose: Callable[[Sequence[ir.Block]], ir.Statement] | None = None


def two_way(condition: ir.Expression, span: Span) -> Callable[[Sequence[ir.Block]], ir.Statement]:
    """The `choose` of a step whose exits are for true and for false."""
    condition.span = span

    def choose(blocks: Sequence[ir.Block]) -> ir.Statement:
        branch = ir.Branch(condition, blocks[0])
        match blocks[1]:
            case (ir.If() as chained,):
                return ir.If((branch, *chained.branches), chained.otherwise, span=span)
        return ir.If((branch,), blocks[1], span=span)

    return choose


def structure(start: K | None, step_at: Callable[[K], Step[K]]) -> ir.Block:
    steps: dict[K, Step[K]] = {}
    pending = [start]
    while pending:
        key = pending.pop()
        if key is not None and key not in steps:
            steps[key] = step_at(key)
            pending.extend(reversed(steps[key].exits))
    if not steps:
        return ()
    try:
        graph = {key: [e for e in step.exits if e is not None] for key, step in steps.items()}
        order = list(TopologicalSorter(graph).static_order())[::-1]
    except CycleError:
        return _as_loop(_numbered(steps, list(steps)))
    return _Nesting(_numbered(steps, order)).block()


def _numbered(steps: dict[K, Step[K]], order: list[K]) -> list[Step[int]]:
    """The steps in `order`, with positions for exits. The end is one past the last."""
    position: dict[K | None, int] = {key: number for number, key in enumerate(order)}
    position[None] = len(order)
    ordered = (steps[key] for key in order)
    return [Step(s.code, tuple(position[key] for key in s.exits), s.choose) for s in ordered]


def _exits(step: Step[int]) -> list[int]:
    return [position for position in step.exits if position is not None]


def _as_loop(steps: list[Step[int]]) -> ir.Block:
    variable = ir.Variable("step", BIT32)
    current = ir.VariableRef(BIT32, variable)
    cases = []
    for position, step in enumerate(steps):
        jumps = [(ir.Assign(current, ir.Constant(BIT32, target)),) for target in _exits(step)]
        leave = step.choose(jumps) if step.choose else jumps[0][0]
        cases.append(ir.SwitchCase((position,), (*step.code, leave)))
    unfinished = ir.Binary(ir.BOOL, "!=", current, ir.Constant(BIT32, len(steps)))
    start = ir.Declare(variable, ir.Constant(BIT32, 0))
    return (ir.For((start,), unfinished, (), (ir.Switch(current, tuple(cases)),)),)


class _Nesting:
    """`steps` are in topological order."""

    def __init__(self, steps: list[Step[int]]) -> None:
        self._steps = steps
        self._sources: dict[int, list[int]] = defaultdict(list)
        for position, step in enumerate(steps):
            for target in _exits(step):
                self._sources[target].append(position)
        dominator: dict[int, int] = {}
        for position in range(1, len(steps)):
            dominator[position] = _meet(self._sources[position], dominator, max)
        self._follower: dict[int, int] = {}
        for position in reversed(range(len(steps))):
            self._follower[position] = _meet(_exits(steps[position]), self._follower, min)
        self._joins: dict[int, list[int]] = defaultdict(list)
        self._flags: dict[int, ir.Variable] = {}
        for position, above in dominator.items():
            if len(self._sources[position]) > 1:
                self._joins[above].append(position)
                if self._follower[above] != position:
                    self._flags[position] = ir.Variable("reached", ir.BOOL)

    def block(self) -> ir.Block:
        flags = (ir.Declare(flag, ir.Constant(ir.BOOL, False)) for flag in self._flags.values())
        return (*flags, *self._from(0))

    def _from(self, start: int) -> ir.Block:
        """A step and all that it dominates. A run of steps costs no recursion."""
        statements: list[ir.Statement] = []
        position: int | None = start
        while position is not None:
            step, joins = self._steps[position], self._joins[position]
            statements += step.code
            position = None
            if step.choose:
                statements.append(step.choose([self._leave(target) for target in _exits(step)]))
            elif self._is_private(target := _exits(step)[0]):
                position = target
            else:
                statements += self._leave(target)
            for join in joins:
                if join in self._flags:
                    reached = ir.VariableRef(ir.BOOL, self._flags[join])
                    statements.append(ir.If((ir.Branch(reached, self._from(join)),)))
                else:
                    position = join
        return tuple(statements)

    def _is_private(self, target: int) -> bool:
        return target < len(self._steps) and len(self._sources[target]) == 1

    def _leave(self, target: int) -> ir.Block:
        if self._is_private(target):
            return self._from(target)
        if target in self._flags:
            flag = ir.VariableRef(ir.BOOL, self._flags[target])
            return (ir.Assign(flag, ir.Constant(ir.BOOL, True)),)
        return ()


def _meet(
    positions: Iterable[int], parent: dict[int, int], deepest: Callable[[set[int]], int]
) -> int:
    """The nearest common ancestor of `positions` in the tree that `parent` describes."""
    frontier = set(positions)
    while len(frontier) > 1:
        lowest = deepest(frontier)
        frontier.remove(lowest)
        frontier.add(parent[lowest])
    return frontier.pop()
