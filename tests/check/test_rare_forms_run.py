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
