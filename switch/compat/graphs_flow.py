"""The control-flow graph of each parser and top-level control, with p4c-graphs' kinds of node."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from enum import IntEnum
from itertools import groupby
from typing import NamedTuple

from interpreter import ir
from interpreter.diagnostics import InputError
from interpreter.runtime.display import short_name, show_expression
from switch.tools.playground.diagram import describe_parsers

# A control is drawn again at each call, so nested calls can multiply.
MAX_NODES = 100_000

_LONGEST_LINE = 60


class Kind(IntEnum):
    """The numbers are those of p4c's JSON output."""

    TABLE = 0
    KEY = 1
    ACTION = 2
    CONDITION = 3
    SWITCH = 4
    STATEMENTS = 5
    CONTROL = 6
    OTHER = 7
    STATE = 8


class Edge(NamedTuple):
    source: int
    target: int
    label: str


@dataclass
class Graph:
    """Nodes 0 and 1 are where the block starts and ends."""

    name: str
    is_parser: bool
    is_top_level: bool = True
    nodes: list[tuple[str, Kind]] = field(default_factory=list)
    edges: list[Edge] = field(default_factory=list)


def graphs_of(program: ir.Program) -> list[Graph]:
    """The blocks in the order of the package's parameters, and then the sub-parsers."""
    described = zip(ir.find_all(program, ir.Parser), describe_parsers(program), strict=True)
    parsers = {parser: _parser_graph(parser, found["edges"]) for parser, found in described}
    graphs = [
        parsers[block] if isinstance(block, ir.Parser) else _ControlFlow(block).graph
        for block in _blocks(program.main)
    ]
    names = {graph.name for graph in graphs}
    inner = {graph.name: graph for graph in parsers.values() if graph.name not in names}
    return [*graphs, *(replace(graph, is_top_level=False) for graph in inner.values())]


def _blocks(value: object) -> Iterator[ir.Parser | ir.Control]:
    if isinstance(value, ir.Parser | ir.Control):
        yield value
    elif isinstance(value, ir.PackageInstance):
        for argument in value.arguments.values():
            yield from _blocks(argument)


def _parser_graph(parser: ir.Parser, transitions: list[dict[str, str]]) -> Graph:
    graph = Graph(parser.name, is_parser=True)
    names = dict.fromkeys(["start", ir.ACCEPT, *parser.states, ir.REJECT])
    numbers = {name: number for number, name in enumerate(names)}
    for name in names:
        select = parser.states[name].transition if name in parser.states else ir.Select((), ())
        keys = f"\n({', '.join(map(show_expression, select.keys))})" if select.keys else ""
        graph.nodes.append((name + keys, Kind.STATE))
        has_default = any(all(part.kind == "any" for part in case.keyset) for case in select.cases)
        if select.keys and not has_default:
            graph.edges.append(Edge(numbers[name], numbers[ir.REJECT], "fallthrough"))
    for edge in transitions:
        graph.edges.append(
            Edge(numbers[edge["from"]], numbers[edge["to"]], edge["label"] or "always")
        )
    return graph


# The edges that wait for the next node: where each starts, and its label.
Ends = list[tuple[int, str]]


class _ControlFlow:
    """Each method takes the edges that lead into a construct, and returns those that leave it."""

    def __init__(self, control: ir.Control) -> None:
        self.graph = Graph(control.name, is_parser=False)
        self._span = control.span
        self._jumps: dict[type[ir.Statement], Ends] = {ir.Exit: []}
        start = self._node([], "__START__", Kind.OTHER)
        end = self._node([], "__EXIT__", Kind.OTHER)
        self._join(self._body([(start, "")], control) + self._jumps[ir.Exit], end)

    def _node(self, ends: Ends, label: str, kind: Kind) -> int:
        if (number := len(self.graph.nodes)) == MAX_NODES:
            problem = f"the graph of {self.graph.name} has more than {MAX_NODES} nodes"
            raise InputError(problem, self._span)
        self.graph.nodes.append((label, kind))
        self._join(ends, number)
        return number

    def _join(self, ends: Ends, target: int) -> None:
        self.graph.edges += (Edge(source, target, label) for source, label in ends)

    def _catching(
        self, ends: Ends, block: ir.Block, *jumps: type[ir.Statement]
    ) -> tuple[Ends, ...]:
        """What falls out of the block, and then what leaves it by each kind of jump."""
        outer = self._jumps
        self._jumps = outer | {jump: [] for jump in jumps}
        found = self._block(ends, block), *(self._jumps[jump] for jump in jumps)
        self._jumps = outer
        return found

    def _body(self, ends: Ends, routine: ir.Routine) -> Ends:
        fallen, returned = self._catching(ends, routine.body, ir.Return)
        return fallen + returned

    def _block(self, ends: Ends, block: ir.Block) -> Ends:
        for is_plain, run in groupby(block, _is_plain):
            if not is_plain:
                for statement in run:
                    ends = self._statement(ends, statement) if ends else ends
            elif ends and (lines := [line for line in map(_text, run) if line]):
                shown = lines if len(lines) <= 3 else [lines[0], "...", lines[-1]]
                ends = [(self._node(ends, "\n".join(map(_cut, shown)), Kind.STATEMENTS), "")]
        return ends

    def _statement(self, ends: Ends, statement: ir.Statement) -> Ends:
        match statement:
            case ir.If(branches, otherwise):
                taken: Ends = []
                for branch in branches:
                    ends = self._calls(ends, branch.condition)
                    test = self._node(ends, show_expression(branch.condition), Kind.CONDITION)
                    taken += self._block([(test, "TRUE")], branch.body)
                    ends = [(test, "FALSE")]
                return taken + self._block(ends, otherwise)
            case ir.Switch() | ir.SwitchAlternative():
                return self._switch(self._calls(ends, statement.subject), statement)
            case ir.For() | ir.ForEach() | ir.ForRange():
                return self._loop(ends, statement)
            case ir.Return() | ir.Exit() | ir.Break() | ir.Continue():
                self._jumps[type(statement)] += ends
                return []
        ends = self._calls(ends, statement)
        if isinstance(statement, ir.Evaluate):
            return ends
        return [(self._node(ends, _cut(_text(statement)), Kind.STATEMENTS), "")]

    def _switch(self, ends: Ends, switch: ir.Switch | ir.SwitchAlternative) -> Ends:
        subject = switch.subject
        applied = subject.base if isinstance(subject, ir.Field) else None
        table = applied.table if isinstance(applied, ir.ApplyTable) else None
        title = "switch: action_run" if table else show_expression(subject)
        node, left = self._node(ends, title, Kind.SWITCH), []
        for case in switch.cases:
            if isinstance(case, ir.AlternativeCase):
                labels = [case.name]
            elif table:
                labels = [short_name(table.actions[label].action.name) for label in case.labels]
            else:
                labels = [show_expression(ir.Constant(subject.type, n)) for n in case.labels]
            left += self._block([(node, label) for label in labels], case.body)
        return left + self._block([(node, "default")], switch.default)

    def _loop(self, ends: Ends, loop: ir.For | ir.ForEach | ir.ForRange) -> Ends:
        update: ir.Block = ()
        if isinstance(loop, ir.For):
            ends, update = self._block(ends, loop.initial), loop.update
            title = show_expression(loop.condition)
        else:
            over = [loop.collection] if isinstance(loop, ir.ForEach) else [loop.low, loop.high]
            title = f"{loop.variable.name} in {' .. '.join(map(show_expression, over))}"
        test = self._node(ends, f"for: {title}", Kind.CONDITION)
        fallen, broke, continued = self._catching(
            [(test, "TRUE")], loop.body, ir.Break, ir.Continue
        )
        self._join(self._block(fallen + continued, update), test)
        return [(test, "FALSE"), *broke]

    def _calls(self, ends: Ends, node: object) -> Ends:
        for callee in _callees(node):
            if isinstance(callee, ir.Table):
                ends = self._table(ends, callee)
            else:
                kind = Kind.ACTION if isinstance(callee, ir.Action) else Kind.CONTROL
                ends = self._body([(self._node(ends, short_name(callee.name), kind), "")], callee)
        return ends

    def _table(self, ends: Ends, table: ir.Table) -> Ends:
        node = self._node(ends, short_name(table.name), Kind.TABLE)
        if table.keys:
            keys = "\n".join(f"{key.match_kind}: {key.name}" for key in table.keys)
            node = self._node([(node, "")], keys, Kind.KEY)
        left: Ends = []
        for listed in table.actions:
            action = self._node([(node, "")], short_name(listed.action.name), Kind.ACTION)
            left += self._body([(action, "")], listed.action)
        return left


def _callees(node: object) -> Iterator[ir.Table | ir.Routine]:
    """The tables, actions and controls that a statement or an expression runs itself."""
    pending = [node]
    while pending:
        match pending.pop():
            case ir.ApplyTable(table=table):
                yield table
            case ir.Call(callee=ir.Action() | ir.Control() as callee):
                yield callee
            case ir.Named():
                pass
            case other:
                pending += reversed(ir.children(other))


def _is_plain(statement: ir.Statement) -> bool:
    simple = ir.Declare | ir.Assign | ir.Evaluate | ir.SetValidity | ir.ShiftStack
    return isinstance(statement, simple | ir.SetAlternative) and not any(_callees(statement))


def _text(statement: ir.Statement) -> str:
    match statement:
        case ir.Declare(variable, initial) if initial is not None:
            return f"{variable.name} = {show_expression(initial)};"
        case ir.Assign(target, value, operator):
            return f"{show_expression(target)} {operator or ''}= {show_expression(value)};"
        case ir.Evaluate(ir.ExternCall(receiver=ir.Expression() as receiver) as call):
            return f"{short_name(show_expression(receiver))}.{show_expression(call)};"
        case ir.Evaluate(expression):
            return f"{show_expression(expression)};"
        case ir.SetValidity(header, valid):
            return f"{show_expression(header)}.{'setValid' if valid else 'setInvalid'}();"
        case ir.ShiftStack(stack, count, push):
            return f"{show_expression(stack)}.{'push' if push else 'pop'}_front({count});"
        case ir.SetAlternative(union, name, value):
            return f"{show_expression(union)}.{name} = {show_expression(value)};"
    return ""


def _cut(line: str) -> str:
    return line if len(line) <= _LONGEST_LINE else f"{line[:_LONGEST_LINE]}..."
