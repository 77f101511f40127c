"""Externs do their job in whichever block calls them, or the trace says that they do nothing."""

import re

import pytest

from interpreter.diagnostics import InputError
from tests.support.programs import build, send

GROUP = "mc_mgrp_create 1\nmc_node_create 0 2\nmc_node_associate 1 0"


def test_a_checksum_in_the_deparser_leaves_what_was_emitted(engine):
    deparse = """packet.emit(h.d); sum_t s = { 0 };
        update_checksum_with_payload(true, { h.d.a, h.d.b }, s.v, HashAlgorithm.csum16);
        packet.emit(s);"""
    switch = build(engine, declarations="header sum_t { bit<16> v; }", deparse=deparse)
    assert send(switch, "01021020") == [(1, "0102eedd1020")]


def test_a_checksum_in_the_parser_covers_what_is_not_yet_parsed(engine):
    states = """state start { packet.extract(h.d);
        update_checksum_with_payload(true, { 8w0 }, h.d.b, HashAlgorithm.identity);
        transition accept; }"""
    assert send(build(engine, states=states), "010277") == [(1, "017777")]


def test_a_checksum_that_fails_in_ingress_sets_the_error_at_once(engine):
    ingress = """verify_checksum(true, { h.d.a }, h.d.b, HashAlgorithm.identity);
        h.d.a = (bit<8>) sm.checksum_error;"""
    switch = build(engine, ingress)
    assert send(switch, "0707") + send(switch, "0708") == [(1, "0007"), (1, "0108")]


def test_egress_s_packet_length_follows_headers_that_come_and_go(engine):
    ingress = (
        "if (h.d.a == 1) { h.x.setValid(); h.x.setValid(); h.y = { 0, 0 }; h.x.setInvalid(); }"
    )
    egress = "h.d.b = (bit<8>) sm.packet_length;"
    switch = build(engine, ingress, headers="data_t x; data_t y;", egress=egress)
    assert send(switch, "0000ff") + send(switch, "0100ff") == [(1, "0003ff"), (1, "01050000ff")]


def test_a_register_keeps_a_header_s_validity(engine):
    ingress = "r.read(h.x, 0); if (h.d.a == 0) { h.d.setInvalid(); } r.write(0, h.d);"
    switch = build(engine, ingress, headers="data_t x;", ingress_locals="register<data_t>(1) r;")
    sent = [send(switch, packet)[0][1] for packet in ("0102", "0009", "0304")]
    assert sent == ["0102", "0102", "0304"]


def test_a_register_of_varbits_is_refused_at_its_use():
    parts = {"fields": "varbit<8> v;", "states": "state start { transition accept; }"}
    with pytest.raises(InputError, match="a register holds only values of fixed size"):
        build("reference", "r.write(0, h.d);", ingress_locals="register<data_t>(1) r;", **parts)


@pytest.mark.parametrize(
    ("parts", "told"),
    [
        (
            {"egress": "sm.mcast_grp = 1;"},
            "although mcast_grp is set at L: egress cannot multicast",
        ),
        ({"egress": "sm.egress_port = 2;"}, "egress_port is set at L: egress cannot redirect"),
        ({"egress": "sm.priority = 1;"}, "priority is set at L: the packet has already left"),
        ({"ingress": "sm.egress_port = 2;"}, "setting egress_port does nothing"),
        ({"ingress": "sm.mcast_grp = 1;"}, "setting egress_spec does nothing: mcast_grp is not 0"),
        ({"ingress": "sm.mcast_grp = 1; mark_to_drop(sm);"}, "mark_to_drop clears it"),
        ({"ingress": "sm.mcast_grp = 1; truncate(1);"}, "truncate does nothing: multicast copies"),
        (
            {"ingress": "clone(CloneType.I2E, 1); clone(CloneType.I2E, 2);"},
            "clone does nothing: a later clone replaces it",
        ),
        ({"ingress": "digest(1, h.d); digest(1, h.d);"}, "a later digest replaces it"),
        (
            {"ingress": "if (sm.instance_type == 0) { resubmit({}); mark_to_drop(sm); }"},
            "mark_to_drop does nothing: the packet is resubmitted",
        ),
        (
            {"egress": "recirculate({}); mark_to_drop(sm);"},
            "recirculate does nothing: the packet is dropped",
        ),
        ({"update": "mark_to_drop();"}, "mark_to_drop does nothing after egress"),
        ({"deparse": "digest(1, h.d);"}, "digest does nothing after egress"),
        (
            {"ingress": "h.d.a = h.d.a / (h.d.b - 2);"},
            "the divisor of / is zero, so the result is 0",
        ),
        ({"ingress": "h.d.a %= h.d.b - 2;"}, "the divisor of % is zero"),
    ],
)
def test_a_request_with_no_effect_is_said_to_have_none(parts, told):
    explained = (
        build("reference", commands=GROUP, **parts).process(0, b"\1\2", trace=True).explain()
    )
    assert told in re.sub(r"at program\.p4:\d+", "at L", explained)


def test_requests_that_take_effect_get_no_such_remark():
    ingress = "clone(CloneType.I2E, 4); digest(1, h.d); truncate(9);"
    egress = "if (sm.instance_type == 0) { clone(CloneType.E2E, 4); }"
    switch = build("reference", ingress, "mirroring_add 4 2", egress=egress)
    result = switch.process(0, b"\1\2", trace=True)
    assert len(result.packets) == 3
    assert not re.search("nothing|no effect|although", result.explain())


@pytest.mark.parametrize(
    ("attached", "down", "verdict"),
    [
        ({1}, False, "sent on port 1"),
        ({2}, False, "dropped because the switch has no port 1"),
        ({1}, True, "dropped because the link is down on port 1"),
    ],
)
def test_a_trace_says_sent_only_of_a_port_that_can_send(attached, down, verdict):
    switch = build("reference")
    ports = switch.pipeline.state.ports
    ports.attached = attached
    ports.set_link(1, not down)
    assert f"=> {verdict}" in switch.process(0, b"\1\2", trace=True).explain()
