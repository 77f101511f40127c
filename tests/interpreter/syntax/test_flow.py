import pytest

from interpreter.frontend import compile_file, compile_text
from tests.support.paths import ROOT

PROGRAM = """\
#include <v1model.p4>
header h_t { bit<8> f; bit<8> g; }
struct H { h_t eth; h_t ip; h_t tcp; h_t tag; }
struct M { bit<8> x; }
struct pair_t { bit<8> a; bit<8> b; }
void put(out bit<8> o) { o = 1; }
void bump(inout bit<8> n) { n = n + 1; }
parser P(packet_in p, out H h, inout M m, inout standard_metadata_t s) {
    state start { p.extract(h.eth); transition select(h.eth.f) { 1: ip; _: accept; } }
    state ip { p.extract(h.ip); transition select(h.ip.f) { 1: tcp; _: accept; } }
    state tcp { p.extract(h.tcp); m.x = h.ip.g; transition accept; }
}
control I(inout H h, inout M m, inout standard_metadata_t s) {
    action use() { m.x = h.ip.g; }
    action tag() { h.tag.setValid(); }
    table routes { key = { h.ip.f: lpm; } actions = { use; } }
    table acl { key = { h.ip.f: ternary; } actions = { use; tag; } }
    apply { BODY }
}
control E(inout H h, inout M m, inout standard_metadata_t s) { apply { EGRESS } }
control C(inout H h, inout M m) {
    apply { update_checksum(h.ip.isValid(), { h.ip.f }, h.ip.g, HashAlgorithm.csum16); }
}
control V(inout H h, inout M m) { apply {} }
control D(packet_out p, in H h) { apply { p.emit(h); } }
V1Switch(P(), V(), I(), E(), C(), D()) main;
"""
IP_IN_DOUBT = "'h.ip.f' is read while 'h.ip' may be invalid; test h.ip.isValid() first"


def flow_messages(compilation):
    messages = [warning.message for warning in compilation.warnings]
    return [message for message in messages if " read " in message or " written " in message]


def warnings(body, egress=""):
    return flow_messages(compile_text(PROGRAM.replace("BODY", body).replace("EGRESS", egress)))


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("bit<8> v; m.x = v;", "'v' is read before it is set"),
        ("bit<8> v; v += 1;", "'v' is read before it is set"),
        ("bit<8> v; if (m.x == 1) { v = 1; } m.x = v;", "'v' may be read before it is set"),
        ("pair_t p; p.a = 1; m.x = p.a + p.b;", "'p.b' is read before it is set"),
        ("bit<8> v; bump(v);", "'n' is read before it is set"),
        ("h_t v; v.setValid(); m.x = v.f;", "'v.f' is read before it is set"),
        ("h_t v; m.x = v.f;", "'v.f' is read while 'v' is invalid"),
        ("m.x = h.ip.f;", IP_IN_DOUBT),
        ("routes.apply();", IP_IN_DOUBT),
        ("if (h.ip.isValid() || h.eth.isValid()) { m.x = h.ip.f; }", IP_IN_DOUBT),
        ("if (h.ip.isValid()) {} m.x = h.ip.f;", IP_IN_DOUBT),
        ("if (!h.ip.isValid()) { m.x = h.ip.f; }", "'h.ip.f' is read while 'h.ip' is invalid"),
        ("h.eth.setInvalid(); m.x = h.eth.f;", "'h.eth.f' is read while 'h.eth' is invalid"),
        (
            "if (h.ip.isValid()) { m.x = h.tcp.f; }",
            "'h.tcp.f' is read while 'h.tcp' may be invalid; test h.tcp.isValid() first",
        ),
        (
            "h.tag.f = 1;",
            "'h.tag.f' is written while 'h.tag' is invalid; call h.tag.setValid() first",
        ),
    ],
)
def test_warns(body, message):
    assert warnings(body) == [message]


@pytest.mark.parametrize(
    "body",
    [
        "m.x = h.eth.f;",
        "bit<8> v; put(v); m.x = v;",
        "bit<8> v; if (m.x == 1) { v = 1; } else { exit; } m.x = v;",
        "bit<8> v; for (bit<8> i in 0 .. 3) { v = i; } m.x = v;",
        "bit<8> v; v[3:0] = 1; v[7:4] = 2; m.x = v;",
        '@noWarn("uninitialized_use") bit<8> v; m.x = v;',
        "if (h.ip.isValid() && h.ip.f > 0) { routes.apply(); }",
        "if (!h.ip.isValid() || h.ip.f == 0) { return; } m.x = h.ip.f;",
        "m.x = h.ip.isValid() ? h.ip.f : 0;",
        "if (h.tcp.isValid()) { m.x = h.ip.f; }",
        "if (h.eth.f == 1) { routes.apply(); }",
        "if (h.eth.f != 1) { exit; } routes.apply();",
        "acl.apply(); m.x = h.tag.f;",
        "tag(); h.tag.f = 1; m.x = h.tag.f;",
        "h.tag = { 1, 2 }; m.x = h.tag.f;",
    ],
)
def test_stays_quiet(body):
    assert warnings(body) == []


def test_egress_gets_the_headers_as_ingress_left_them():
    assert warnings("tag();", "m.x = h.tag.f + h.ip.f;") == [IP_IN_DOUBT]


def test_a_program_without_main_is_followed_too():
    text = "control c(out bit<8> x) { apply { x = x + 1; } }"
    assert flow_messages(compile_text(text)) == ["'x' is read before it is set"]


def test_the_example_labs_get_no_warnings():
    programs = sorted((ROOT / "configs").glob("*/*.p4"))
    assert programs
    assert [message for path in programs for message in flow_messages(compile_file(path))] == []
