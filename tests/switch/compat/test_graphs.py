"""p4c-graphs."""

import json
import shutil
import subprocess

import pytest

from switch.compat.graphs import run_graphs
from tests.support import programs

PARTS = {
    "declarations": "control Inner(inout bit<8> x) { apply { if (x == 0) { return; } x = 1; } }",
    "states": """
        state start { packet.extract(h.d); transition select(h.d.a) { 1: more; } }
        state more { transition accept; }
    """,
    "ingress_locals": r"""
        Inner() inner;
        action stop() { exit; }
        action set(bit<8> b) { h.d.b = b; }
        table t { key = { h.d.a: exact @name("a \"b\" <c>"); } actions = { stop; set; } }
    """,
    "first": "",
}
INGRESS = """
    switch (t.apply().action_run) { set: { inner.apply(h.d.a); } }
    for (bit<8> i in 1 .. 3) { if (h.d.a == i && h.d.b == 0) { break; } h.d.b += i; }
"""


@pytest.fixture
def draw(tmp_path):
    source, out = tmp_path / "lab.p4", tmp_path / "out"
    source.write_text(programs.source(INGRESS, **PARTS))

    def run(*flags):
        assert run_graphs(["--graphs-dir", str(out), *flags, "-DX", str(source)]) == 0
        return {path.name: path for path in out.iterdir()}

    return run


def test_files_are_named_as_p4c_names_them(draw):
    assert draw("--fullGraph").keys() == {"fullGraph.dot"}
    blocks = {f"{name}.dot" for name in ("P", "Verify", "In", "Out", "Update", "D")}
    assert draw().keys() == {"fullGraph.dot", *blocks}


def test_every_path_is_drawn(draw):
    def edges(name):
        [block] = [block for block in blocks if block["name"] == name]
        names = [node["name"].partition("\n")[0][:8] for node in block["nodes"]]
        return {(names[e["from"]], e["cond"], names[e["to"]]) for e in block["transitions"]}

    blocks = json.loads(draw("--jsonOut")["fullGraph.json"].read_text())["nodes"]
    assert edges("P") == {
        ("start", "1", "more"),
        ("start", "fallthrough", "reject"),
        ("more", "always", "accept"),
    }
    assert edges("In") == {
        ("__START_", "", "t"),
        ("t", "", "exact: a"),
        *(("exact: a", "", action) for action in ("stop", "set", "NoAction")),
        ("stop", "", "__EXIT__"),
        ("set", "", "h.d.b = "),
        ("h.d.b = ", "", "switch: "),
        ("NoAction", "", "switch: "),
        ("switch: ", "set", "inner"),
        ("switch: ", "default", "for: i i"),
        ("inner", "", "x == 0"),
        ("x == 0", "TRUE", "for: i i"),
        ("x == 0", "FALSE", "x = 1;"),
        ("x = 1;", "", "for: i i"),
        ("for: i i", "TRUE", "h.d.a =="),
        ("for: i i", "FALSE", "__EXIT__"),
        ("h.d.a ==", "TRUE", "__EXIT__"),
        ("h.d.a ==", "FALSE", "h.d.b +="),
        ("h.d.b +=", "", "for: i i"),
    }


@pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz")
def test_graphviz_reads_the_files(draw):
    for path in draw("--graphs", "--fullGraph").values():
        done = subprocess.run(["dot", "-Tsvg", path], capture_output=True, text=True, check=True)
        assert not done.stderr
        assert ("i &amp;&amp; h.d.b" in done.stdout) == (path.stem in ("In", "fullGraph"))
