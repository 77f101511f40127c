// The soak's program: it has a way for every frame, and each GENERATION compiles to other code.
#include <v1model.p4>

#ifndef GENERATION
#define GENERATION 0
#endif

header ethernet_t { bit<48> dst; bit<48> src; bit<16> ether_type; }
header vlan_t { bit<16> tag; bit<16> ether_type; }
header ipv4_t { bit<4> version; bit<4> ihl; bit<56> early; bit<8> ttl; bit<56> late; bit<32> dst; }
header options_t { varbit<320> bytes; }

struct headers_t { ethernet_t ethernet; vlan_t[2] vlans; ipv4_t ipv4; options_t options; }
struct metadata_t {}

parser SoakParser(packet_in packet, out headers_t hdr, inout metadata_t meta,
                  inout standard_metadata_t std) {
    state start {
        packet.extract(hdr.ethernet);
        transition select(hdr.ethernet.ether_type) { 0x8100: vlan; 0x0800: ipv4; default: accept; }
    }
    state vlan {
        packet.extract(hdr.vlans.next);
        transition select(hdr.vlans.last.ether_type) { 0x8100: vlan; 0x0800: ipv4; default: accept; }
    }
    state ipv4 {
        packet.extract(hdr.ipv4);
        packet.extract(hdr.options, ((bit<32>) hdr.ipv4.ihl - 5) * 32);
        transition accept;
    }
}

control SoakIngress(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    direct_counter(CounterType.packets_and_bytes) hits;
    register<bit<8>>(1024) last_ttl;

    action forward(bit<48> next_hop, bit<9> port) {
        hdr.ethernet.dst = next_hop;
        std.egress_spec = port;
    }

    table routes {
        key = { hdr.ipv4.dst: lpm; }
        actions = { forward; }
        default_action = forward(2, 2);
        counters = hits;
        size = 4096;
    }

    apply {
        if (std.parser_error != error.NoError) {
            mark_to_drop(std);
        } else if (hdr.ipv4.isValid()) {
            routes.apply();
            last_ttl.write(hdr.ipv4.dst & 1023, hdr.ipv4.ttl);
            hdr.ethernet.src = GENERATION;
        } else {
            std.mcast_grp = 1;
        }
    }
}

control SoakEgress(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t std) {
    apply {}
}

control NoChecksum(inout headers_t hdr, inout metadata_t meta) {
    apply {}
}

control SoakDeparser(packet_out packet, in headers_t hdr) {
    apply { packet.emit(hdr); }
}

V1Switch(SoakParser(), NoChecksum(), SoakIngress(), SoakEgress(), NoChecksum(), SoakDeparser()) main;
