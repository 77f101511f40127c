// One of each kind of control-plane state.
#include <v1model.p4>

header data_t { bit<32> address; bit<48> mac; bit<8> kind; int<8> level; }
struct headers_t { data_t d; }
struct meta_t { bit<2> colour; bit<16> digest; }

parser P(packet_in packet, out headers_t h, inout meta_t m, inout standard_metadata_t sm) {
    value_set<bit<8>>(4) kinds;
    state start {
        packet.extract(h.d);
        transition select(h.d.kind) { kinds: known; default: accept; }
    }
    state known { m.colour = 1; transition accept; }
}

control In(inout headers_t h, inout meta_t m, inout standard_metadata_t sm) {
    direct_counter(CounterType.packets_and_bytes) hits;
    counter(16, CounterType.packets) by_port;
    meter(4, MeterType.packets) policer;
    register<bit<32>>(100000) cells;
    action_selector(HashAlgorithm.crc16, 64, 16) paths;

    action drop() { mark_to_drop(sm); }
    action forward(bit<48> mac, bit<9> port) { h.d.mac = mac; sm.egress_spec = port; }
    action set_level(int<8> level) { h.d.level = level; }

    table routes {
        key = { h.d.address: lpm; }
        actions = { forward; drop; }
        default_action = drop();
        counters = hits;
        size = 100000;
    }
    table acl {
        key = { h.d.mac: ternary; h.d.kind: range; sm.ingress_port: optional; }
        actions = { set_level; drop; }
    }
    table levels {
        key = { h.d.kind: exact; }
        actions = { set_level; }
        entries = { 1: set_level(10); 2: set_level(20); 3: set_level(30); }
        support_timeout = true;
    }
    table spread {
        key = { h.d.kind: exact; h.d.address: selector; }
        actions = { forward; }
        implementation = paths;
    }

    apply {
        routes.apply();
        acl.apply();
        levels.apply();
        spread.apply();
        by_port.count((bit<32>) sm.ingress_port);
        policer.execute_meter(0, m.colour);
        cells.write(0, h.d.address);
        hash(m.digest, HashAlgorithm.crc16_custom, 16w0, { h.d.address }, 32w65536);
    }
}

control Nothing(inout headers_t h, inout meta_t m) { apply {} }
control Out(inout headers_t h, inout meta_t m, inout standard_metadata_t sm) { apply {} }
control D(packet_out packet, in headers_t h) { apply { packet.emit(h); } }

V1Switch(P(), Nothing(), In(), Out(), Nothing(), D()) main;
