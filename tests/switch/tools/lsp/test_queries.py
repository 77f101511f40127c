"""Hover and completion at the `|` of a text."""

import random
import subprocess
import sys

import pytest

from switch.tools.lsp.queries import complete, hover
from tests.support.paths import ROOT
from tests.support.programs import source

PARTS = {
    "fields": "bit<4> a;\n/* Counts hops. */\nhops_t b; // so far\n// Spare.\nbit<4> c;",
    "declarations": "enum Color { red, green } const bit<16> IPV4 = 0x800;\n#define PORT 3\n",
    "headers": "data_t[2] stack;",
    "ingress_locals": "register<bit<8>>(4) r; action drop(bit<9> why) { bit<8> inner; }"
    "table t { actions = { drop; } }",
}
FIELDS = ["a", "b", "c", "isValid", "setValid", "setInvalid"]


def marked(ingress="", **parts):
    text = source(ingress, **PARTS | parts)
    return text.replace("header data_t", "typedef bit<8> hops_t;\nheader data_t")


def place(text):
    before = text[: text.index("|")]
    return text.replace("|", "", 1), before.count("\n") + 1, len(before) - before.rfind("\n")


def labels(text):
    return [each["label"] for each in complete(*place(text))]


@pytest.mark.parametrize(
    ("ingress", "declaration", "facts", "comment"),
    [
        ("h.d.|b = 1;", "hops_t b", "`bit<8>`, 8 bits, at bit offset 4 (byte 0, bit 4)", "so far"),
        ("h.d.\n|c = 1;", "bit<4> c", "4 bits, at bit offset 12", "Spare."),
        ("\t/* é😀 */ h.|d.a = 1;", "data_t d", "16 bits (2 bytes)", ""),
        ("sm.mcast_grp = IP|V4;", "const bit<16> IPV4 = 0x800", "2048 (0x800), 16 bits", ""),
        ("sm.packet_len|gth = 1;", "bit<32> packet_length", "32 bits", "in bytes"),
        ("|truncate(1);", "void truncate(in bit<32> length)", "", "Send no more than"),
        ("r.wr|ite(0, 1);", "void write(in bit<32> index, in T value)", "", ""),
        ('|log_msg("", {1w0});', "void log_msg<T>(string msg, in T data)", "", ""),
        ("|mark_to_drop();", "void mark_to_drop()", "", "Deprecated: write"),
        ("sm.egress_spec = |PORT;", "#define PORT 3", "", ""),
        ("h.d.|setValid();", "void setValid()", "", "present"),
        ("h.d.a = ; if (Color.|red == ", None, "", ""),
        ("h.d.a = ; |drop(1);", "action drop(bit<9> why)", "", ""),
    ],
)
def test_hover(ingress, declaration, facts, comment):
    shown = hover(*place(marked(ingress))) or {"declaration": None, "facts": "", "comment": ""}
    assert shown["declaration"] == declaration
    assert facts in shown["facts"]
    assert comment in shown["comment"]


def parsing(code):
    return {"states": f"state start {{ {code} }}\nstate later {{ transition accept; }}"}


def in_table(code):
    return {"ingress_locals": f"action one() {{}} table t {{ {code} }} action later() {{}}"}


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ({"ingress": "h.|"}, ["d", "stack"]),
        ({"ingress": "h.d.|\nh.d.a = 1;"}, FIELDS),
        ({"ingress": "if (h.stack[h.d.a].is|"}, FIELDS),
        ({"ingress": "if (h.d.a == ) { data_t own; own.| }"}, FIELDS),
        ({"ingress": "h.d.a = 0x; data_t own\n own.|"}, FIELDS),
        ({"ingress": "r.|"}, ["read", "write"]),
        ({"ingress": "t.|"}, ["apply"]),
        ({"ingress": "if (t.apply().|) {}"}, ["hit", "miss", "action_run"]),
        ({"ingress": "switch (t.apply().action_run) { | }"}, ["drop", "NoAction"]),
        ({"ingress": "Color c = Color.|"}, ["red", "green"]),
        ({"ingress": "// h.|"}, []),
        ({"ingress": 'log_msg("h.|");'}, []),
        (parsing("packet.|"), ["extract", "lookahead", "advance", "length"]),
        (parsing("packet.extract(h.stack.last.|"), FIELDS),
        (parsing("transition |"), ["start", "later", "accept", "reject", "select"]),
        (parsing("transition select(h.d.a) { 1: la| }"), ["start", "later", "accept", "reject"]),
        (in_table("actions = { | }"), ["one", "NoAction"]),
        (in_table("actions = { one; } default_action = |"), ["one", "NoAction"]),
        (in_table("key = { h.d.| }"), FIELDS),
        (in_table("key = { h.d.a: | }"), "exact ternary lpm range optional selector".split()),  # noqa: SIM905
    ],
    ids=lambda each: None if isinstance(each, list) else next(iter(each.values()))[-50:],
)
def test_completion_in_a_file_that_does_not_parse(parts, expected):
    text = marked(**parts)
    assert labels(text) == expected
    if "transition" not in str(parts):
        assert labels(text[: text.index("|") + 1]) == expected


def test_only_names_in_scope_are_offered():
    offered = labels(marked("{ bit<8> ended; } bit<8> own; |\nbit<8> later;"))
    assert offered[:3] == ["own", "t", "drop"]
    assert {"h", "sm", "IPV4", "mark_to_drop", "PORT", "if"} <= set(offered)
    assert not {"ended", "later", "inner", "why", "packet", "a", "red"} & set(offered)


def test_damage_anywhere_is_survived():
    text, chance = (ROOT / "configs/router/router.p4").read_text(), random.Random(0)
    answers = 0
    for _ in range(25):
        start = chance.randrange(len(text))
        junk = chance.choice(['"', "/*", "}", "{", "(", "@x(", "0x", "#if\n", "#include <x>\n", ""])
        damaged = f"{text[:start]}{junk}|{text[start + chance.randrange(30) :]}"
        hover(*place(damaged))
        answers += bool(labels(damaged))
    assert answers > 10


def test_the_queries_need_no_pygls():
    code = "import sys, switch.tools.lsp.queries; sys.exit('pygls' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
