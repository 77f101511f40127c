// One of each object that the runtime CLI and Thrift can reach.
#include <core.p4>
#include <v1model.p4>

header ethernet_t { bit<48> dst; bit<48> src; bit<16> type; }
header note_t { bit<32> address; bit<16> hash; }
struct headers_t { ethernet_t ethernet; note_t note; }
struct metadata_t { bit<2> colour; bit<128> wide; int<8> offset; }
struct station_t { bit<48> address; bit<9> port; }

parser Parse(packet_in packet, out headers_t hdr, inout metadata_t meta,
             inout standard_metadata_t standard) {
    value_set<bit<16>>(2) note_types;
    state start {
        packet.extract(hdr.ethernet);
        transition select(hdr.ethernet.type) {
            note_types: note;
            default: accept;
        }
    }
    state note {
        packet.extract(hdr.note);
        transition accept;
    }
}

control In(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    counter(4, CounterType.packets_and_bytes) seen;
    direct_counter(CounterType.packets_and_bytes) route_hits;
    meter(4, MeterType.packets) policer;
    direct_meter<bit<2>>(MeterType.bytes) rule_rates;
    register<bit<64>>(3) cells;
    action_selector(HashAlgorithm.crc16, 8, 14) paths;

    action forward(bit<9> port) { standard.egress_spec = port; }
    action flood(bit<16> group) { standard.mcast_grp = group; }
    action drop() { mark_to_drop(standard); }
    action learn() { digest<station_t>(1, {hdr.ethernet.src, standard.ingress_port}); }
    action tag(bit<128> wide, int<8> offset) {
        meta.wide = wide;
        meta.offset = offset;
        rule_rates.read(meta.colour);
    }

    table stations {
        key = { hdr.ethernet.src: exact; }
        actions = { learn; NoAction; }
        default_action = learn();
        support_timeout = true;
        size = 2;
    }
    table routes {
        key = { hdr.note.address: lpm; }
        actions = { forward; flood; drop; }
        default_action = drop();
        counters = route_hits;
    }
    table rules {
        key = {
            standard.ingress_port: ternary;
            hdr.ethernet.type: range;
            hdr.note.isValid(): exact;
            meta.colour: optional;
        }
        actions = { tag; NoAction; }
        const default_action = NoAction();
        meters = rule_rates;
    }
    table spread {
        key = { hdr.ethernet.dst: exact; hdr.ethernet.src: selector; }
        actions = { forward; NoAction; }
        implementation = paths;
    }
    table fixed {
        key = { hdr.ethernet.type: exact; }
        actions = { drop; NoAction; }
        const entries = { 0xdead: drop(); }
    }
    table keyless {
        actions = { forward; NoAction; }
    }

    apply {
        seen.count((bit<32>) standard.ingress_port);
        policer.execute_meter(0, meta.colour);
        cells.write(0, (bit<64>) hdr.ethernet.src);
        hash(hdr.note.hash, HashAlgorithm.crc16_custom, 32w0, {hdr.note.address}, 32w65536);
        stations.apply();
        routes.apply();
        rules.apply();
        spread.apply();
        fixed.apply();
        keyless.apply();
    }
}

control Out(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    apply {
        if (standard.egress_port == standard.ingress_port) {
            mark_to_drop(standard);
        }
    }
}

control Checksums(inout headers_t hdr, inout metadata_t meta) { apply {} }
control Deparse(packet_out packet, in headers_t hdr) { apply { packet.emit(hdr); } }

V1Switch(Parse(), Checksums(), In(), Out(), Checksums(), Deparse()) main;
