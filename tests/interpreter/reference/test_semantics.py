"""The language's rules, each with its expected bytes, on both engines."""

import pytest

from tests.support.programs import build, send

STACK = {
    "declarations": "header x_t { bit<8> v; }",
    "headers": "x_t[3] s;",
    "states": """state start {
        packet.extract(h.d); packet.extract(h.s.next); packet.extract(h.s.next); transition accept;
    }""",
}
UNION = {
    "declarations": "header x_t { bit<8> v; } header y_t { bit<16> w; } "
    "header_union u_t { x_t x; y_t y; }",
    "headers": "u_t u;",
}

# Statements, the bytes a and b before them, and the bytes after.
OPERATORS = [
    ("h.d.a = h.d.a + h.d.b;", "ff02", "0102"),
    ("h.d.a = h.d.a |+| h.d.b;", "ff02", "ff02"),
    ("h.d.a = h.d.a |-| h.d.b;", "0102", "0002"),
    ("h.d.a = (bit<8>) ((int<8>) h.d.a |+| (int<8>) h.d.b);", "7f02", "7f02"),
    ("h.d.a = (bit<8>) ((int<8>) h.d.a |-| (int<8>) h.d.b);", "8002", "8002"),
    ("h.d.a = (bit<8>) ((int<8>) h.d.a >> h.d.b);", "80c8", "ffc8"),
    ("h.d.a = h.d.a << h.d.b;", "ff08", "0008"),
    ("h.d.a = (int<8>) h.d.a < (int<8>) h.d.b ? 8w1 : 8w0;", "8001", "0101"),
    ("h.d.a = h.d.a[3:0] ++ h.d.b[7:4];", "1234", "2334"),
    ("h.d.a[5:2] = 0xf; h.d.b[7:4][1:0] = 3;", "0000", "3c30"),
    ("h.d.a = (bit<8>) (int<8>) (int<4>) h.d.a[3:0];", "0e00", "fe00"),
    ("h.d.a = -h.d.a; h.d.b = ~h.d.b;", "0101", "fffe"),
    ("h.d.a = h.d.a / 3; h.d.b = h.d.b % 3;", "0b0b", "0302"),
    ("h.d.a <<= 1; h.d.b ^= h.d.a;", "0301", "0607"),
    ("h.d = { b = h.d.a, a = h.d.b };", "0102", "0201"),
    ("for (bit<8> i in 1 .. h.d.b) { if (i == 2) continue; h.d.a += i; }", "0004", "0804"),
    ("for (bit<8> i = 0; i < 9; i += 1) { if (i == h.d.b) break; h.d.a += 1; }", "0004", "0404"),
    ("switch (h.d.a) { 1: 2: { h.d.b = 7; } default: { h.d.b = 9; } }", "0100", "0107"),
    ("h.d.a = 1; return; h.d.a = 2;", "0000", "0100"),
]

CALLS = [
    # Copy-in comes before the body, and copy-out runs left to right.
    (
        "action f(inout bit<8> x, inout bit<8> y) { x = x + 1; y = y + 2; }",
        "f(h.d.a, h.d.a);",
        "0200",
    ),
    ("action f(in bit<8> x) { h.d.a = 5; h.d.b = x; }", "h.d.a = 1; f(h.d.a);", "0501"),
    ("action f(out bit<8> x) { x = 3; exit; }", "f(h.d.a); h.d.b = 1;", "0300"),
    ("action f(out bit<4> x) { x = 3; h.d.a = 0xff; }", "f(h.d.a[7:4]);", "3f00"),
    ("action f(out bit<8> x, in bit<8> y = 4) { h.d.b = y; x = 1; }", "f(_);", "0004"),
    (
        "action f() { exit; } table t { actions = { f; } default_action = f; }",
        "if (t.apply().miss) { h.d.a = 1; } h.d.b = 1;",
        "0000",
    ),
]

STACKS = [
    ("h.s.push_front(1); h.s[0] = { 9 };", "0000090102"),
    ("h.s.push_front(2);", "000001"),
    ("h.s.pop_front(1);", "000002"),
    ("h.s.pop_front(7);", "0000"),
    ("h.s[h.d.a + 1].v = 7;", "00000107"),
    ("h.s[2] = h.s[0]; h.s[0].setInvalid();", "00000201"),
    ("h.s[0] = h.s[2]; h.d.a = h.s[0].v;", "010002"),
    ("h.s[0].setInvalid(); h.s[0].setValid();", "00000002"),
    ("h.s[0].setInvalid(); h.d.a = h.s[0] == h.s[2] ? 8w1 : 8w0;", "010002"),
    ("for (x_t x in h.s) { if (x.isValid()) h.d.a += x.v; }", "03000102"),
]


@pytest.mark.parametrize(("statements", "before", "after"), OPERATORS)
def test_operators_and_statements(engine, statements, before, after):
    assert send(build(engine, statements), before) == [(1, after)]


@pytest.mark.parametrize(("declarations", "statements", "after"), CALLS)
def test_calls(engine, declarations, statements, after):
    assert send(build(engine, statements, ingress_locals=declarations), "0000") == [(1, after)]


@pytest.mark.parametrize(("statements", "after"), STACKS)
def test_header_stacks(engine, statements, after):
    assert send(build(engine, statements, **STACK), "00000102") == [(1, after)]


def test_an_l_value_is_fixed_before_the_right_side_runs(engine):
    bump = "bit<8> bump(inout bit<8> i) { i = i + 1; return 9; }"
    parts = STACK | {"declarations": STACK["declarations"] + bump}
    switch = build(engine, "h.s[h.d.a].v = bump(h.d.a);", **parts)
    assert send(switch, "00000102") == [(1, "01000902")]


@pytest.mark.parametrize(
    ("statements", "after"),
    [
        ("h.u.x = { 1 }; h.u.y = { 2 };", "00000002"),
        ("h.u.y = { 2 }; h.u.x.setValid();", "000000"),
        ("h.u.x = { 1 }; h.u.y.setInvalid();", "0000"),
    ],
)
def test_a_header_union_has_one_valid_member_at_most(engine, statements, after):
    assert send(build(engine, statements, **UNION), "0000") == [(1, after)]


PARSER_ERRORS = [
    ("packet.advance(16); transition accept;", "PacketTooShort"),
    ("transition select(h.d.a) { 1: accept; }", "NoMatch"),
    ("verify(h.d.a == 1, error.Mine); transition accept;", "Mine"),
    ("packet.advance((bit<32>) h.d.b); transition accept;", "ParserInvalidArgument"),
    ("packet.extract(h.v, 8 + 8 * (bit<32>) h.d.a); transition accept;", "NoError"),
    ("h.d.b = h.s.last.v; transition accept;", "StackOutOfBounds"),
    ("transition reject;", "NoError"),
]


@pytest.mark.parametrize(("state", "error"), PARSER_ERRORS)
def test_a_parser_error_reaches_ingress_and_drops_nothing(engine, state, error):
    switch = build(
        engine,
        f"if (sm.parser_error == error.{error}) {{ h.d.a = 0xee; }}",
        declarations="error { Mine } header x_t { bit<8> v; } header v_t { varbit<16> v; }",
        headers="x_t[2] s; v_t v;",
        states=f"state start {{ packet.extract(h.d); {state} }}",
    )
    assert send(switch, "000377") == [(1, "ee0377")]


def test_a_sub_parser_that_rejects_keeps_what_it_extracted(engine):
    switch = build(
        engine,
        "h.d.b = h.d.isValid() && sm.parser_error == error.PacketTooShort ? 8w1 : 8w0;",
        declarations="""parser Sub(packet_in packet, out data_t d) {
            state start { packet.extract(d); packet.advance(800); transition accept; }
        }""",
        states="Sub() sub; state start { sub.apply(packet, h.d); transition accept; }",
    )
    assert send(switch, "0500") == [(1, "0501")]


@pytest.mark.parametrize(
    ("kind", "entries", "results"),
    [
        ("exact", ["5 => 1"], {"05": 1, "06": 0}),
        ("lpm", ["0x80/1 => 1", "0xc0/2 => 2"], {"00": 0, "81": 1, "c1": 2}),
        ("ternary", ["1&&&1 => 1 20", "2&&&2 => 2 10"], {"01": 1, "03": 2, "04": 0}),
        ("range", ["3->9 => 1 2", "9->12 => 2 1"], {"02": 0, "03": 1, "09": 2, "0d": 0}),
        ("optional", ["5&&&0xff => 1 1", "0&&&0 => 2 2"], {"05": 1, "06": 2}),
    ],
)
def test_match_kinds(engine, kind, entries, results):
    switch = build(
        engine,
        "t.apply();",
        "\n".join(f"table_add t mark {entry}" for entry in entries),
        ingress_locals=f"""action mark(bit<8> v) {{ h.d.b = v; }}
            table t {{ key = {{ h.d.a: {kind}; }} actions = {{ mark; }} }}""",
    )
    for key, mark in results.items():
        assert send(switch, f"{key}00") == [(1, f"{key}{mark:02x}")]
