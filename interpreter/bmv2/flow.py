"""From a graph of steps and jumps back to nested statements, with no step written twice.

Each step goes inside the step that dominates it. Where paths meet, and every path must, the code
simply follows; where only some do, a flag says whether it was reached. A graph with cycles
becomes one loop, which goes round once for each backward jump.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from interpreter import ir
from interpreter.bmv2.v1model import BIT32
from interpreter.diagnostics import Span

K = TypeVar("K", bound=Hashable)
# A position, and whether the jump there is backward.
_LoopKey = tuple[int, bool]
_NEW_ROUND = (-1, False)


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
    if start is None:
        return ()
    steps = _in_order(start, step_at)
    heads = {
        target
        for position, step in enumerate(steps)
        for target in _exits(step)
        if target <= position
    }
    return _as_loop(steps, sorted(heads | {0})) if heads else _Nesting(steps).block()


def _in_order(start: K, step_at: Callable[[K], Step[K]]) -> list[Step[int]]:
    """The steps, with positions for exits: only a jump that closes a cycle goes backwards.

    The end is one past the last position.
    """
    steps, finished = {start: step_at(start)}, []
    path = [(start, iter(steps[start].exits))]
    while path:
        for key in path[-1][1]:
            if key is not None and key not in steps:
                steps[key] = step_at(key)
                path.append((key, iter(steps[key].exits)))
                break
        else:
            finished.append(path.pop()[0])
    position: dict[K | None, int] = {key: n for n, key in enumerate(reversed(finished))}
    position[None] = len(finished)
    ordered = (steps[key] for key in reversed(finished))
    return [Step(s.code, tuple(position[key] for key in s.exits), s.choose) for s in ordered]


def _exits(step: Step[int]) -> list[int]:
    return [position for position in step.exits if position is not None]


def _as_loop(steps: list[Step[int]], heads: list[int]) -> ir.Block:
    """Each round starts at one of `heads`. A backward jump chooses the next, and ends the round."""
    resume, again = ir.Variable("resume", BIT32), ir.Variable("again", ir.BOOL)

    def put(variable: ir.Variable, value: int) -> ir.Statement:
        return ir.Assign(ir.VariableRef(variable.type, variable), ir.Constant(variable.type, value))

    def dispatch(blocks: Sequence[ir.Block]) -> ir.Statement:
        cases = (ir.SwitchCase((head,), block) for head, block in zip(heads, blocks, strict=True))
        return ir.Switch(ir.VariableRef(BIT32, resume), tuple(cases))

    def step_at(key: _LoopKey) -> Step[_LoopKey]:
        if key == _NEW_ROUND:
            return Step((put(again, False),), tuple((head, False) for head in heads), dispatch)
        position, is_backward = key
        if is_backward:
            return Step((put(resume, position), put(again, True)), (None,))
        step = steps[position]
        exits = ((to, to <= position) if to < len(steps) else None for to in _exits(step))
        return Step(step.code, tuple(exits), step.choose)

    setup = ir.Declare(resume, ir.Constant(BIT32, 0)), ir.Declare(again, ir.Constant(ir.BOOL, True))
    body = structure(_NEW_ROUND, step_at)
    return (ir.For(setup, ir.VariableRef(ir.BOOL, again), (), body),)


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
