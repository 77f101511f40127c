import json

import pytest
from scapy.utils import RawPcapWriter

from interpreter.reference.display import show_number
from switch.examples import examples_directory
from switch.main import main
from tests.support.programs import build, line_of, source

ROUTER = examples_directory() / "router"
TRACE = ["trace", str(ROUTER / "router.p4"), "--entries", str(ROUTER / "s1-runtime.json")]
ROUTED = "080000000100 080000000111 0800 45000018 00010000 401163d3 0a000101 0a000201 cafef00d"
UNROUTED = "080000000100 080000000111 0800 45000018 00010000 401165ca 0a000101 0a090001 cafef00d"


def verdicts(switch, packet="0102"):
    trace = switch.process(0, bytes.fromhex(packet), trace=True).trace
    return [branch["verdict"]["text"] for branch in trace["branches"]]


def test_a_forwarded_packet_shows_states_fields_entry_action_and_changes(capsys):
    assert main([*TRACE, "--port", "1", "--packet", ROUTED]) == 0
    printed = capsys.readouterr().out
    for expected in (
        "state parse_ipv4",
        "dst=10.0.2.1",
        "table RouterIngress.routes: hdr.ipv4.dst = 10.0.2.1: hit 10.0.2.0/24",
        "action RouterIngress.forward(next_hop = 08:00:00:00:02:22, port = 2)",
        "hdr.ipv4.ttl = 63 (was 64)",
        "=> sent on port 2, 38 bytes",
    ):
        assert expected in printed


def test_a_drop_names_the_line_the_table_and_the_key(capsys):
    assert main([*TRACE, "--packet", UNROUTED, "--format", "json"]) == 0
    [branch] = json.loads(capsys.readouterr().out)["branches"]
    line = line_of((ROUTER / "router.p4").read_text(), "mark_to_drop(")
    assert branch["verdict"]["text"] == (
        f"dropped by mark_to_drop at router.p4:{line}, "
        "the default action of routes, which missed on 10.9.0.1"
    )
    assert (branch["verdict"]["cause"], branch["verdict"]["line"]) == ("program", line)


def test_a_capture_is_traced_frame_by_frame(tmp_path, capsys):
    with RawPcapWriter(str(tmp_path / "in.pcap"), linktype=1) as capture:
        for packet in (ROUTED, UNROUTED, ROUTED):
            capture.write(bytes.fromhex(packet))
    assert main([*TRACE, "--pcap", str(tmp_path / "in.pcap"), "--count", "2"]) == 0
    ends = [line for line in capsys.readouterr().out.splitlines() if line.startswith("=>")]
    assert [end.split()[1] for end in ends] == ["sent", "dropped"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--packet", "0x0g"], "'g' is not one"),
        (["--packet", "00", "--port", "512"], "there is no port 512"),
        (["--pcap", str(ROUTER / "router.p4")], "cannot read the capture"),
    ],
)
def test_bad_packets_are_refused(flags, message, capsys):
    assert main([*TRACE, *flags]) == 1
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("ingress", "verdict"),
    [
        (
            "if (h.d.a == 1) { mark_to_drop(sm); }",
            "dropped by mark_to_drop at {0}, since h.d.a == 1 is true at {0}",
        ),
        (
            "sm.egress_spec = 511;",
            "dropped because egress_spec was set to the drop port, 511, by an assignment at {0}",
        ),
        ("sm.mcast_grp = 3;", "dropped because multicast group 3 has not been created"),
        ("sm.priority = 2;", "dropped because its priority is 2, and --priority-queues is only 1"),
        ("assert(h.d.b < 1);", "dropped because assert(h.d.b < 1) failed at {0}"),
        ("truncate(1);", "sent on port 1, 1 byte, truncated from 2"),
    ],
)
def test_verdicts_name_the_cause(ingress, verdict):
    place = f"program.p4:{line_of(source(ingress), ingress)}"
    assert verdicts(build("reference", ingress)) == [verdict.format(place)]


def test_a_packet_that_nothing_steered_says_which_table_missed():
    table = "table t { key = { h.d.a: exact; } actions = { NoAction; } }"
    assert verdicts(build("reference", "t.apply();", first="", ingress_locals=table)) == [
        "sent on port 0, 2 bytes, because nothing set egress_spec (t missed on 1)"
    ]


def test_every_copy_is_a_branch():
    switch = build(
        "reference",
        "sm.mcast_grp = 1; clone(CloneType.I2E, 4);",
        "mc_mgrp_create 1\nmc_node_create 0 2 3\nmc_node_associate 1 0\nmirroring_add 4 9",
        egress="if (sm.egress_port == 3) { mark_to_drop(sm); }",
    )
    assert [text.partition(" at ")[0] for text in verdicts(switch)] == [
        "multicast by group 1 to ports 2, 3",
        "sent on port 9, 2 bytes",
        "sent on port 2, 2 bytes",
        "dropped by mark_to_drop",
    ]


@pytest.mark.parametrize(
    ("name", "width", "value", "text"),
    [
        ("hdr.eth.dstAddr", 48, 0x0800000001FF, "08:00:00:00:01:ff"),
        ("arp.sha", 48, 1, "00:00:00:00:00:01"),
        ("nhop_ipv4", 32, 0x0A000101, "10.0.1.1"),
        ("hdr.ipv6.src", 128, 0xFE80 << 112 | 1, "fe80::1"),
        ("ingress_global_timestamp", 48, 5000, "5000"),
        ("seqNo", 32, 0x0A000101, "167772417"),
        ("etherType", 16, 0x800, "0x0800"),
    ],
)
def test_addresses_print_as_addresses(name, width, value, text):
    assert show_number(name, width, value) == text
