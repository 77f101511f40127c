// One of every kind of entity. A frame is four bytes: the first chooses what is applied, the
// second and third are the key, and the last is written by the program.
#include <core.p4>
#include <v1model.p4>

const bit<9> CPU_PORT = 255;

@p4runtime_translation("example.org/vrf", string)
@p4runtime_translation_mappings({ {"default", 0}, })
type bit<3> vrf_t;

@p4runtime_translation("example.org/port", bit<32>)
type bit<9> sdn_port_t;

enum mood_t { calm, cross }
enum bit<8> tier_t { gold = 1, iron = 200 }

@controller_header("packet_in")
header packet_in_t {
    bit<9> ingress_port;
    bit<7> reason;
}

@controller_header("packet_out")
header packet_out_t {
    bit<9>  egress_port;
    bit<23> cookie;
}

header probe_t {
    bit<8>  op;
    bit<16> key;
    bit<8>  result;
}

struct headers_t {
    packet_in_t  packet_in;
    packet_out_t packet_out;
    probe_t      probe;
}

struct metadata_t {
    vrf_t  vrf;
    bit<2> colour;
}

struct report_t {
    bit<16> key;
    int<12> offset;
    bool    flag;
    mood_t  mood;
    tier_t  tier;
    error   fault;
}

struct special_t {
    bit<8> op;
    @match(ternary) bit<16> key;
}

parser Parse(packet_in packet, out headers_t hdr, inout metadata_t meta,
             inout standard_metadata_t std) {
    value_set<special_t>(2) specials;

    state start {
        transition select(std.ingress_port) {
            CPU_PORT: from_controller;
            default: probe;
        }
    }
    state from_controller {
        packet.extract(hdr.packet_out);
        transition probe;
    }
    state probe {
        packet.extract(hdr.probe);
        transition select(hdr.probe.op, hdr.probe.key) {
            specials: special;
            default: accept;
        }
    }
    state special {
        hdr.probe.result = 0x55;
        transition accept;
    }
}

control Main(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    counter(4, CounterType.packets_and_bytes) tallies;
    meter(4, MeterType.packets) limits;
    @single_rate_three_color meter(2, MeterType.packets) three_colours;
    @single_rate_two_color meter(2, MeterType.packets) two_colours;
    register<bit<8>>(4) memory;
    register<int<12>>(2) offsets;
    register<report_t>(2) reports;
    direct_counter(CounterType.packets_and_bytes) hits;
    direct_meter<bit<2>>(MeterType.packets) policer;
    direct_counter(CounterType.packets) fixed_hits;
    action_profile(4) shared;
    @max_group_size(8) action_selector(HashAlgorithm.identity, 16, 16) spread;
    @max_group_size(2) @selector_size_semantics(sum_of_members) @max_member_weight(50)
    action_selector(HashAlgorithm.identity, 16, 16) heavy;

    action send(bit<9> port) { std.egress_spec = port; }
    action mark(bit<8> result) { hdr.probe.result = result; }
    action tag(bit<8> result) { hdr.probe.result = result; std.egress_spec = (bit<9>) result; }
    action drop() { mark_to_drop(std); }
    action police() { policer.read(meta.colour); hdr.probe.result = (bit<8>) meta.colour; }
    action send_sdn(sdn_port_t port) { std.egress_spec = (bit<9>) port; }
    action enter(vrf_t vrf) { meta.vrf = vrf; }

    table hosts {
        key = { hdr.probe.key: exact; }
        actions = { send; @tableonly mark; @defaultonly drop; }
        default_action = send(1);
        support_timeout = true;
        size = 4;
    }
    table routes {
        key = { hdr.probe.key: lpm; }
        actions = { send; mark; }
        size = 70000;
    }
    table rules {
        key = {
            hdr.probe.key: ternary;
            std.ingress_port: range;
            hdr.probe.result: optional;
        }
        actions = { send; mark; drop; }
        const default_action = send(1);
        size = 3;
    }
    table policed {
        key = { hdr.probe.key: exact; }
        actions = { police; }
        counters = hits;
        meters = policer;
    }
    table fixed {
        key = { hdr.probe.key: ternary; }
        actions = { send; }
        const entries = { 0x0100 &&& 0xff00: send(2); _: send(3); }
        counters = fixed_hits;
    }
    table seeded {
        key = { hdr.probe.key: exact; }
        actions = { send; }
        entries = { const 1: send(2); 2: send(3); }
    }
    table indirect {
        key = { hdr.probe.key: exact; }
        actions = { send; mark; }
        implementation = shared;
    }
    table balanced {
        key = { std.ingress_port: exact; hdr.probe.key: selector; }
        actions = { send; @groupaction tag; }
        implementation = spread;
    }
    table weighted {
        key = { std.ingress_port: exact; hdr.probe.key: selector; }
        actions = { send; }
        implementation = heavy;
    }
    table tenants {
        key = { hdr.probe.key: exact; }
        actions = { enter; }
    }
    table exits {
        key = { meta.vrf: ternary; }
        actions = { send_sdn; }
    }
    table faults {
        key = { std.parser_error: exact; }
        actions = { mark; }
    }
    table keyless {
        actions = { send; }
    }

    apply {
        bit<32> index = (bit<32>) hdr.probe.key;
        std.egress_spec = 1;
        if (hdr.packet_out.isValid()) {
            std.egress_spec = hdr.packet_out.egress_port;
            hdr.probe.result = hdr.packet_out.cookie[7:0];
            exit;
        }
        switch (hdr.probe.op) {
            1: { hosts.apply(); }
            2: { routes.apply(); }
            3: { rules.apply(); }
            4: { policed.apply(); }
            5: { fixed.apply(); seeded.apply(); keyless.apply(); }
            6: { indirect.apply(); }
            7: { balanced.apply(); }
            8: { weighted.apply(); }
            9: { tenants.apply(); exits.apply(); }
            10: { tallies.count(index); }
            11: { limits.execute_meter(index, hdr.probe.result); }
            12: { three_colours.execute_meter(index, hdr.probe.result); }
            13: { memory.read(hdr.probe.result, index); }
            14: { std.mcast_grp = hdr.probe.key; }
            15: { clone(CloneType.I2E, index); mark_to_drop(std); }
            16: {
                digest<report_t>(1, { hdr.probe.key, -3, true, mood_t.cross, tier_t.iron,
                                      std.parser_error });
            }
            17: {
                std.egress_spec = CPU_PORT;
                hdr.packet_in = { std.ingress_port, hdr.probe.key[6:0] };
            }
            18: { faults.apply(); }
        }
    }
}

control Nothing(inout headers_t hdr, inout metadata_t meta) { apply {} }
control Leave(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    apply {}
}
control Deparse(packet_out packet, in headers_t hdr) {
    apply {
        packet.emit(hdr.packet_in);
        packet.emit(hdr.probe);
    }
}

V1Switch(Parse(), Nothing(), Main(), Leave(), Nothing(), Deparse()) main;
