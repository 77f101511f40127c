"""In bmv2 a table is one node of a graph, so the same must follow it wherever it is applied."""

from __future__ import annotations

from collections import Counter

from interpreter import ir

# A second pass through a control already shows a difference; more could take exponential time.
_PASSES_PER_CONTROL = 2


def tables_applied_inconsistently(control: ir.Routine) -> list[ir.ApplyTable]:
    graph = _Graph()
    graph.first_node(control.body, None, None)
    return list(graph.inconsistent.values())


class _Graph:
    """Built backwards. A node is a table or another piece of code; None is the end."""

    def __init__(self) -> None:
        self.inconsistent: dict[ir.Table, ir.ApplyTable] = {}
        self._successors: dict[ir.Table, tuple[set[object], ir.ApplyTable]] = {}
        self._passes: Counter[ir.Control] = Counter()

    def first_node(self, block: ir.Block, after: object, on_return: object) -> object:
        for statement in reversed(block):
            after = self._statement(statement, after, on_return)
        return after

    def _statement(self, statement: ir.Statement, after: object, on_return: object) -> object:
        match statement:
            case ir.Declare(initial=None):
                return after
            case ir.Return():
                return on_return
            case ir.Evaluate(ir.Call(callee=ir.Control() as inlined)):
                self._passes[inlined] += 1
                if self._passes[inlined] > _PASSES_PER_CONTROL:
                    return next(iter(ir.find_all(inlined, ir.Table)), statement)
                return self.first_node(inlined.body, after, after)
            case ir.If(branches, otherwise):
                node = self.first_node(otherwise, after, on_return)
                for branch in reversed(branches):
                    taken = self.first_node(branch.body, after, on_return)
                    node = self._evaluating(branch.condition, {taken, node})
                return node
            case ir.Switch(subject, cases, default):
                bodies = (*(case.body for case in cases), default)
                return self._evaluating(
                    subject, {self.first_node(body, after, on_return) for body in bodies}
                )
        return self._evaluating(statement, {after})

    def _evaluating(self, code: object, successors: set[object]) -> object:
        if isinstance(code, ir.ApplyTable):
            known, later = self._successors.setdefault(code.table, (successors, code))
            if known != successors:
                self.inconsistent[code.table] = later
            return code.table
        node = code
        for part in reversed(ir.children(code)):
            if not isinstance(part, ir.Routine | ir.ExternInstance):
                first = self._evaluating(part, successors)
                if isinstance(first, ir.Table):
                    node, successors = first, {first}
        return node
