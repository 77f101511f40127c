"""Constructs that the generator does not write, on both engines, with random packets."""

import pytest

from interpreter.load import load_text
from tests.support.differential import Twins
from tests.support.programs import source

PARTS = {
    "declarations": """
        header x_t { bit<8> v; }
        header y_t { bit<16> w; }
        header_union u_t { x_t x; y_t y; }
        header v_t { bit<8> n; varbit<32> v; }
        struct inner_t { bit<3> p; bool q; int<4> r; }
        struct outer_t { inner_t i; bit<8> z; }
        header n_t { inner_t i; bit<8> z; }""",
    "headers": "u_t u; u_t[3] us; x_t[3] s; v_t[2] vs; n_t n;",
    "states": """
        state start {
            packet.extract(h.d);
            transition select(h.d.a[1:0]) { 0: unions; 1: stack; 2: varbits; 3: nested; }
        }
        state unions {
            packet.extract(h.us.next.x);
            transition select(h.us.last.x.v) { 0: unions; default: accept; }
        }
        state stack {
            packet.extract(h.s.next);
            transition select(packet.lookahead<n_t>().i.r) { -2 .. 1: stack; default: accept; }
        }
        state varbits {
            packet.extract(h.vs.next, (bit<32>) h.d.b * 8);
            transition select(h.vs.last.n) { 0: varbits; default: accept; }
        }
        state nested { packet.extract(h.n); packet.extract(h.u.y); transition accept; }""",
}

# The control's declarations, and its statements.
CASES = {
    "unions": (
        "action f(out x_t x, inout y_t y) { x = { 1 }; y.w = y.w + 1; }",
        """h.us.push_front(1); h.us[h.d.b].x = h.s[0]; h.d.b = h.us[0].x.v; h.u = h.us[1];
        f(h.u.x, h.us[h.d.b].y); if (h.us[0] == h.u) { h.d.a = 3; }""",
    ),
    "registers": (
        "register<outer_t>(4) r; register<x_t[3]>(1) stacks;",
        """outer_t o; r.read(o, (bit<32>) h.d.b); r.write(1, { h.n.i, h.d.a }); h.n.i = o.i;
        x_t[3] old = h.s; stacks.read(h.s, 0); stacks.write(0, old);""",
    ),
    "run-time int": (
        "",
        """h.s[(int) h.d.a - 1].v = 1;
        if ((int) h.d.a > (int) h.d.b - 1) { h.d.b = (bit<8>) ((int) h.d.a * 300 / 7); }""",
    ),
    "keys and exits": (
        """action a(bool q) { if (q) exit; }
        action b(inout bit<8> x) { x += 1; if (x == 2) return; exit; }
        table t {
            key = { h.n.i.r: range; h.u.isValid(): optional; h.s[h.d.b].v: ternary @name("k"); }
            actions = { a; b(h.s[h.d.b].v); }
        }""",
        "h.n.i.r = 1; switch (t.apply().action_run) { a: { h.d.a = 1; } b: { h.d.a = 2; } }",
    ),
    "loops and slices": (
        "",
        """for (x_t x in h.s) {
            for (int<4> i in -2 .. h.n.i.r) { if (x.v == 1) break; h.d.a[h.d.b +: 3] = i[2:0]; }
            switch (x.v) { 2: { continue; } }
            h.n.i.r[3:3] = x.v[0:0];
        }""",
    ),
    "varbits": (
        "",
        """if (h.vs[0].v == h.vs[1].v) { h.vs.push_front(1); }
        hash(h.d.b, HashAlgorithm.csum16, 8w0, { h.n.i.p, h.vs, h.us }, 16w256);""",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_engines_agree(name):
    declarations, statements = CASES[name]
    twins = Twins(load_text(source(statements, ingress_locals=declarations, **PARTS), "a.p4"))
    outcomes = twins.exercise(seed=0, rounds=3, packets=25)
    assert sum(len(outcome.packets) for outcome in outcomes) > 20
