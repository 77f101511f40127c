"""eBPF, uBPF, PSA and the three-stage switch."""

import pytest

import petrel
from interpreter.targets.ubpf.lookup3 import lookup3
from switch.examples import examples_directory
from tests.support.programs import send

HEADERS = "header data_t { bit<8> a; bit<8> b; } struct headers_t { data_t d; } struct none_t {}"

EBPF = f"""#include <ebpf_model.p4>
{HEADERS}
parser P(packet_in packet, out headers_t h) {{
    state start {{ packet.extract(h.d); transition accept; }}
}}
control F(inout headers_t h, out bool pass) {{
    CounterArray(4, true) seen;
    action allow() {{ pass = true; h.d.b = 0; }}
    table t {{ key = {{ h.d.a: exact; }} actions = {{ allow; }} implementation = hash_table(8); }}
    apply {{ pass = false; t.apply(); seen.add(1, (bit<32>) h.d.a); }}
}}
ebpfFilter(P(), F()) main;
"""

UBPF = f"""#include <ubpf_model.p4>
{HEADERS}
parser P(packet_in packet, out headers_t h, inout none_t m, inout standard_metadata sm) {{
    state start {{ packet.extract(h.d); transition accept; }}
}}
control C(inout headers_t h, inout none_t m, inout standard_metadata sm) {{
    Register<bit<8>, bit<32>>(2) last;
    apply {{
        h.d.b = last.read(0);
        last.write(0, h.d.a);
        if (h.d.a == 1) {{ mark_to_drop(); }}
        if (h.d.a == 2) {{ sm.output_action = ubpf_action.REDIRECT; sm.output_port = 7; }}
        if (h.d.a == 3) {{ truncate(1); }}
        if (h.d.a == 4) {{ h.d.b = csum_replace2(0xdd2f, 0x5555, 0x3285)[7:0]; }}
    }}
}}
control D(packet_out packet, in headers_t h) {{ apply {{ packet.emit(h.d); }} }}
ubpf(P(), C(), D()) main;
"""

# Ingress obeys `a`, and each deparser bridges a mark that the next parser puts in `b`.
PSA = f"""#include <psa.p4>
{HEADERS}
struct mark_t {{ bit<8> v; }}
parser IP(packet_in packet, out headers_t h, inout none_t m,
          in psa_ingress_parser_input_metadata_t istd, in mark_t resubmitted, in mark_t looped) {{
    state start {{ packet.extract(h.d); h.d.b |= resubmitted.v | looped.v; transition accept; }}
}}
control I(inout headers_t h, inout none_t m, in psa_ingress_input_metadata_t istd,
          inout psa_ingress_output_metadata_t ostd) {{
    Register<bit<8>, bit<8>>(2, 0x40) preset;
    Hash<bit<8>>(PSA_HashAlgorithm_t.CRC16) crc;
    DirectCounter<bit<32>>(PSA_CounterType_t.PACKETS) hits;
    action counted() {{ hits.count(); }}
    table t {{
        key = {{ h.d.a: exact; }} actions = {{ counted; }}
        default_action = counted; psa_direct_counter = hits;
    }}
    apply {{
        t.apply();
        if (h.d.a != 0) {{ send_to_port(ostd, (PortId_t) 1); }}
        if (istd.packet_path == PSA_PacketPath_t.NORMAL) {{
            ostd.clone = h.d.a == 2;
            ostd.resubmit = h.d.a == 3;
            if (h.d.a == 4) {{ send_to_port(ostd, PSA_PORT_RECIRCULATE); }}
            if (h.d.a == 5) {{ h.d.b = preset.read(1); }}
            if (h.d.a == 6) {{ h.d.b = crc.get_hash({{ 72w0x313233343536373839 }}); }}
        }}
    }}
}}
control ID(packet_out packet, out mark_t cloned, out mark_t resubmitted, out mark_t normal,
           inout headers_t h, in none_t m, in psa_ingress_output_metadata_t istd) {{
    Digest<mark_t>() told;
    apply {{
        cloned.v = 1; resubmitted.v = 2; normal.v = 0;
        if (psa_resubmit(istd)) {{ told.pack({{ h.d.a }}); }}
        packet.emit(h.d);
    }}
}}
parser EP(packet_in packet, out headers_t h, inout none_t m,
          in psa_egress_parser_input_metadata_t istd,
          in mark_t normal, in mark_t cloned, in none_t recloned) {{
    state start {{ packet.extract(h.d); h.d.b = h.d.b | cloned.v; transition accept; }}
}}
control E(inout headers_t h, inout none_t m, in psa_egress_input_metadata_t istd,
          inout psa_egress_output_metadata_t ostd) {{ apply {{}} }}
control ED(packet_out packet, out none_t recloned, out mark_t looped, inout headers_t h,
           in none_t m, in psa_egress_output_metadata_t istd,
           in psa_egress_deparser_input_metadata_t edstd) {{
    apply {{ looped.v = 4; packet.emit(h.d); }}
}}
PSA_Switch(IngressPipeline(IP(), I(), ID()), PacketReplicationEngine(),
           EgressPipeline(EP(), E(), ED()), BufferingQueueingEngine()) main;
"""


def test_the_ebpf_filter_passes_packets_unchanged_or_not_at_all():
    switch = petrel.load_source(EBPF)
    switch.add_entry("t", [5], "allow")
    assert send(switch, "0577ff", port=3) == [(3, "0577ff")]
    assert send(switch, "0677") == send(switch, "05") == []
    assert switch.counter("seen", 1).packets == 11


def test_ubpf():
    switch = petrel.load_source(UBPF)
    results = [send(switch, f"0{a}ff", port=5) for a in range(5)]
    # The last is the worked example of RFC 1624, whose new checksum is 0.
    assert results == [[(5, "0000")], [], [(7, "0201")], [(5, "03")], [(5, "0400")]]
    assert send(switch, "01", port=5) == [(5, "01")]


def test_lookup3_gives_its_author_s_check_values():
    assert lookup3(b"") == 0xDEADBEEF
    assert lookup3(b"Four score and seven years ago") == 0x17770551


@pytest.mark.parametrize(
    ("packet", "expected"),
    [
        ("0000", []),
        ("0100", [(1, "0100")]),
        ("0200", [(9, "0201"), (1, "0200")]),
        ("0300", [(1, "0302")]),
        ("0400", [(1, "0404")]),
        ("0500", [(1, "0540")]),
        ("0600", [(1, "063d")]),
    ],
)
def test_psa_paths_and_externs(packet, expected):
    switch = petrel.load_source(PSA)
    switch.command("mirroring_add 0 9")
    assert send(switch, packet) == expected


def test_psa_digests_and_direct_counters():
    switch = petrel.load_source(PSA)
    switch.add_entry("t", [3], "counted")
    assert switch.process(0, b"\x03\x00").digests == [("ID.told", {"v": 3})]
    send(switch, "0100")
    assert switch.counter("hits", 0).packets == 2


def test_source_routing_on_the_three_stage_switch():
    switch = petrel.load(examples_directory() / "source_routing" / "source_routing.p4")
    assert send(switch, "03ff") == []
    switch.add_entry("acl", [0, 1], "allow")
    assert send(switch, "03ff") == [(1, "ff")]


def test_a_target_without_a_jit_says_so(caplog):
    caplog.set_level("INFO")
    assert send(petrel.load_source(EBPF, engine="jit"), "0000") == []
    assert caplog.messages == ["the ebpf target has no JIT, so the reference engine runs"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("const bit<8> x = 1;", "has no 'main'"),
        ("package Mine(); Mine() main;", "no target runs the package 'Mine'"),
        (
            "package Switch(); Switch() main;",
            "not the package that the three-stage target declares",
        ),
    ],
)
def test_a_program_that_no_target_runs(text, message):
    with pytest.raises(petrel.InputError, match=message):
        petrel.load_source(text)
