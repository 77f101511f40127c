"""What each kind of copy keeps, as read from simple_switch.cpp of bmv2 1.15.5.

One program makes every kind. Its parser, ingress and egress each leave marks, and the packet that
finally leaves reports which of them it still has.
"""

from typing import NamedTuple

import pytest

from tests.support.programs import build


class Kept(NamedTuple):
    instance_type: int  # in the first control that the copy enters
    header_edit: bool  # a header field that the original had changed
    added_header: bool  # valid, by the original's setValid
    listed_metadata: bool
    other_metadata: bool
    header_in_metadata: int  # 0 invalid, 1 as the parser leaves it, 2 as the original left it
    ingress_port: int
    parser_error: bool
    checksum_error: bool
    packet_length: int  # the frame has 20 bytes, and the added header 1
    counted_length: int  # what a counter adds for the copy
    truncated: bool
    parser_runs: int  # for the original and two copies, where there can be two
    deparser_runs: int


COPIES = {
    # The original is dropped, or replaced, so that only copies are deparsed.
    "ingress clone": Kept(1, False, False, True, False, 1, 0, False, False, 20, 20, False, 2, 2),
    "egress clone": Kept(2, True, True, True, False, 2, 0, False, False, 21, 20, False, 1, 2),
    "multicast": Kept(5, True, True, True, True, 2, 3, True, True, 21, 20, False, 1, 2),
    # These two are parsed again, so they have the parser's marks and errors anew.
    "resubmit": Kept(6, False, False, True, False, 1, 0, True, True, 20, 20, False, 2, 1),
    "recirculate": Kept(4, True, False, True, False, 1, 0, True, True, 21, 21, False, 2, 2),
}
REQUESTS = {
    "ingress clone": ("clone_preserving_field_list(CloneType.I2E, 5, 1); mark_to_drop(sm);", ""),
    "egress clone": ("", "clone_preserving_field_list(CloneType.E2E, 5, 1); mark_to_drop(sm);"),
    "multicast": ("sm.mcast_grp = 7;", ""),
    "resubmit": ("resubmit_preserving_field_list(1);", ""),
    "recirculate": ("", "recirculate_preserving_field_list(1);"),
}
CHANGE = "h.d.edit = 1; h.added.setValid(); m.listed = 1; m.other = 1; m.note.v = 2; truncate(3);"
REPORT = """h.d.report = (bit<8>) sm.instance_type ++ h.d.edit
    ++ (bit<8>) (bit<1>) h.added.isValid() ++ m.listed ++ m.other
    ++ (m.note.isValid() ? m.note.v : 0) ++ (bit<8>) sm.ingress_port
    ++ (sm.parser_error == error.NoError ? 8w0 : 8w1) ++ (bit<8>) sm.checksum_error
    ++ (bit<8>) sm.packet_length; runs.count(2); m.reported = true;"""
COMMANDS = "mc_mgrp_create 7\nmc_node_create 0 1 2\nmc_node_associate 7 0\nmirroring_add_mc 5 7"


@pytest.mark.parametrize("kind", COPIES)
def test_what_a_copy_keeps(engine, kind):
    in_ingress, in_egress = REQUESTS[kind]
    switch = build(
        engine,
        f"""if (sm.instance_type == 0) {{ {CHANGE if in_ingress else ""} {in_ingress} }}
            else {{ {REPORT} }}""",
        COMMANDS,
        fields="bit<80> report; bit<8> edit;",
        declarations="header byte_t { bit<8> v; } counter(3, CounterType.packets_and_bytes) runs;",
        headers="byte_t added;",
        meta="@field_list(1) bit<8> listed; bit<8> other; byte_t note; bool reported;",
        states="""state start {
            runs.count(0); packet.extract(h.d); byte_t first = { 1 }; m.note = first;
            verify(false, error.NoMatch); transition accept; }""",
        verify="verify_checksum(true, { 16w1 }, 16w1, HashAlgorithm.csum16);",
        egress=f"""if (sm.instance_type != 0) {{ {REPORT} }}
            else if (!m.reported) {{ {CHANGE if in_egress else ""} {in_egress} }}""",
        deparse="runs.count(1); packet.emit(h);",
    )
    sent = switch.process(3, bytes(20)).packets
    parsed, deparsed, reported = (switch.counter("runs", index) for index in range(3))
    assert len(sent) == reported.packets
    for _, data in sent:
        counts = (
            reported.bytes // reported.packets,
            len(data) == 3,
            parsed.packets,
            deparsed.packets,
        )
        assert Kept(*data[:10], *counts) == COPIES[kind]
    assert sent
