"""p4c-graphs: a Graphviz file for each parser and top-level control, named after it."""

import argparse
import json
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path

from interpreter.diagnostics import InputError, Span
from switch.compat.graphs_flow import Graph, Kind, graphs_of
from switch.compat.p4c import load_program

_LOOKS = {
    Kind.TABLE: "shape=ellipse",
    Kind.ACTION: "shape=ellipse",
    Kind.CONTROL: "shape=rectangle, style=dashed",
    Kind.KEY: "shape=rectangle, style=rounded",
    Kind.CONDITION: "shape=rectangle, style=rounded",
    Kind.SWITCH: "shape=rectangle, style=rounded",
}


def run_graphs(words: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="p4c-graphs",
        usage="%(prog)s [flags] SOURCE",
        description="Draws a program's parsers and controls. It also takes p4test's flags.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("--graphs-dir", type=Path, default=Path(), metavar="DIR", help="default: this directory")
    add("--graphs", action="store_true", help="a file for each block; the default")
    add("--fullGraph", action="store_true", help="all blocks in fullGraph.dot")
    add("--jsonOut", action="store_true", help="all blocks in fullGraph.json")
    given, others = parser.parse_known_args(words)
    loaded = load_program("p4c-graphs", others)
    if loaded.program.main is None:
        raise InputError(
            "the program has no 'main', so there is nothing to draw", Span(loaded.name)
        )
    graphs, files = graphs_of(loaded.program), {}
    if given.graphs or not (given.fullGraph or given.jsonOut):
        # `@name` can put any text in a name.
        files = {f"{g.name.replace('/', '_')}.dot": _dot(g.name, [g]) for g in graphs}
    if given.fullGraph:
        files["fullGraph.dot"] = _dot("fullGraph", graphs)
    if given.jsonOut:
        whole = {"name": Path(loaded.name).stem, "nodes": list(map(_json, graphs))}
        files["fullGraph.json"] = json.dumps(whole, indent=2) + "\n"
    try:
        given.graphs_dir.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (given.graphs_dir / name).write_text(text, encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"cannot write: {error.strerror}", Span(str(error.filename))) from None
    return 0


def _dot(name: str, graphs: list[Graph]) -> str:
    lines = [line for number, graph in enumerate(graphs) for line in _cluster(graph, number)]
    stages = range(sum(graph.is_top_level for graph in graphs))
    lines += (f"b{a}_1 -> b{b}_0 [style=dotted];" for a, b in pairwise(stages))
    return "\n".join([f"digraph {_quoted(name)} {{", *_indented(lines), "}\n"])


def _cluster(graph: Graph, number: int) -> Iterator[str]:
    lines = [f"label={_quoted(graph.name)}; fontsize=22; style=bold;"]
    for node, (label, kind) in enumerate(graph.nodes):
        looks = _LOOKS.get(kind, "shape=rectangle")
        lines.append(f"b{number}_{node} [label={_quoted(label)}, {looks}];")
    for source, target, label in graph.edges:
        lines.append(f"b{number}_{source} -> b{number}_{target} [label={_quoted(label)}];")
    yield f"subgraph cluster{number} {{"
    yield from _indented(lines)
    yield "}"


def _indented(lines: Iterable[str]) -> Iterator[str]:
    return (f"  {line}" for line in lines)


def _quoted(text: str) -> str:
    """Graphviz also reads HTML's entities within a label."""
    for plain, escaped in (("\\", "\\\\"), ('"', '\\"'), ("\n", "\\n"), ("&", "&amp;")):
        text = text.replace(plain, escaped)
    return f'"{text}"'


def _json(graph: Graph) -> dict[str, object]:
    return {
        "type": "parser" if graph.is_parser else "control",
        "name": graph.name,
        "nodes": [
            {"node_nmb": number, "name": label, "type": kind.name.lower(), "type_enum": kind.value}
            for number, (label, kind) in enumerate(graph.nodes)
        ],
        "transitions": [{"from": a, "to": b, "cond": label} for a, b, label in graph.edges],
    }
