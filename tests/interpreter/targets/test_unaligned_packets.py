"""The packet's cursor counts bits (P4_16 1.2.5, sections 13.8 and 16.1)."""

import pytest

from tests.support.programs import build, send

TWELVE_BITS = {"fields": "bit<4> a; bit<8> b;", "declarations": "header nibble_t { bit<4> v; }"}


@pytest.mark.parametrize(
    ("ingress", "sent"),
    [
        ("", "abcdef"),
        ("h.d.b = 0x12;", "a12def"),
        ("h.n = { 7 };", "abc7def0"),
        ("h.d.setInvalid();", "def0"),
        ("h.d.setInvalid(); h.n = { 7 };", "7def"),
    ],
)
def test_the_payload_follows_the_last_emitted_bit(engine, ingress, sent):
    switch = build(engine, ingress, headers="nibble_t n;", **TWELVE_BITS)
    assert send(switch, "abcdef") == [(1, sent)]


def test_a_queued_or_recirculated_packet_keeps_its_last_bits(engine):
    egress = "if (h.d.a == 0xa) { h.d.a = 1; recirculate_preserving_field_list(0); }"
    switch = build(engine, commands="set_queue_rate 1", egress=egress, **TWELVE_BITS)
    assert send(switch, "abcdef") == []
    assert switch.advance(2).packets == [(1, bytes.fromhex("1bcdef"))]


def test_a_checksum_covers_just_the_unparsed_bits(engine):
    update = "update_checksum_with_payload(true, { 8w0 }, h.d.b, HashAlgorithm.identity);"
    assert send(build(engine, update=update, **TWELVE_BITS), "abcdef") == [(1, "af0def")]
