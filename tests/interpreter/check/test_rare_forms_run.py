"""Seldom-used forms that the checker must turn into something that both engines run."""

import pytest

from tests.support.programs import build, send

MASKED = """
    state start {
        packet.extract(h.d);
        transition select(h.d.a) { 0x12 &&& h.d.b: marked; default: accept; }
    }
    state marked { h.d.b = 0; transition accept; }
"""
ROW = "void put(register<bit<8>>[2] row, in bit<8> at) { row[at].write(0, 7); }"
PAIR = "struct pair_t { bit<8> x; bit<8> y; }"
GUARDED = """
    enum Mode { keep, clear }
    control Scale(inout bit<8> x)(bit<8> divisor, int shift, Mode chosen) {
        apply {
            if (divisor != 0) { static_assert(divisor > 0); x = x / divisor; }
            if (shift >= 0) { x = x << shift; }
            switch (x == 1 ? Mode.keep : Mode.clear) { chosen: { x = 0; } }
        }
    }
"""
SETS = """
    value_set<bit<8>>(2) firsts;
    value_set<tuple<bit<8>, bit<8>>>(2) pairs;
    state start {
        packet.extract(h.d);
        transition select(h.d.a, { h.d.b, h.d.a }) {
            (firsts, { 2, 1 }): first;
            (_, pairs): second;
            default: accept;
        }
    }
    state first { h.d.a = 0xaa; transition accept; }
    state second { h.d.a = 0xbb; transition accept; }
"""

# Parts of a program, and what it makes of the bytes 01 and 0c.
FORMS = {
    "a mask from the packet": ({"states": MASKED}, "0100"),
    "a field of a struct expression": ({"ingress": "h.d.a = { x = h.d.a, y = h.d.b }.y;"}, "0c0c"),
    "a loop that casts": (
        {"ingress": "for (bit<8> n in (list<bit<16>>){ 0x102, 0x203 }) { h.d.a += n; }"},
        "060c",
    ),
    "an array of externs as a parameter": (
        {
            "declarations": ROW,
            "ingress_locals": "register<bit<8>>(1) cells[2];",
            "ingress": "put(cells, h.d.a); cells[0].read(h.d.a, 0); cells[1].read(h.d.b, 0);",
        },
        "0007",
    ),
    "code that constructor arguments turn off": (
        {
            "declarations": GUARDED,
            "ingress_locals": "Scale(0, -1, Mode.clear) off; Scale(3, 1, Mode.keep) on;",
            "ingress": "off.apply(h.d.a); on.apply(h.d.b);",
        },
        "0108",
    ),
    "a structured annotation with a built-in name": (
        {
            "ingress_locals": """
                action set(bit<8> b) { h.d.b = b; }
                table t {
                    key = { h.d.a: ternary; }
                    actions = { set; }
                    const entries = { 1: set(2) @priority["low"]; _: set(3); }
                }""",
            "ingress": "t.apply();",
        },
        "0102",
    ),
    "a mask and a range that hold one value, on exact keys": (
        {
            "ingress_locals": """
                action set(bit<8> b) { h.d.b = b; }
                table t {
                    key = { h.d.a: exact; h.d.b: exact; }
                    actions = { set; }
                    const entries = { (1 &&& 0xff, 12 .. 12): set(2); }
                }""",
            "ingress": "t.apply();",
        },
        "0102",
    ),
    "a register of structs": (
        {
            "declarations": PAIR,
            "meta": "pair_t pair;",
            "ingress_locals": "register<pair_t>(1) r;",
            "ingress": "r.write(0, { h.d.b, 5 }); r.read(m.pair, 0); h.d = { m.pair.x, m.pair.y };",
        },
        "0c05",
    ),
}


@pytest.mark.parametrize(("parts", "expected"), FORMS.values(), ids=FORMS)
def test_the_form_runs(engine, parts, expected):
    assert send(build(engine, **parts), "010c") == [(1, expected)]


def test_a_value_set_may_be_part_of_a_keyset(engine):
    switch = build(engine, states=SETS)
    assert send(switch, "0102") == [(1, "0102")]
    switch.write_entries("pvs_add P.firsts 1\npvs_add P.pairs 0x0301")
    sent = [send(switch, packet)[0][1] for packet in ("0102", "0103", "0104", "0202")]
    assert sent == ["aa02", "bb03", "0104", "0202"]
