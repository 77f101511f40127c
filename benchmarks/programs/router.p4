// The least that a router does: one longest-prefix lookup, a new address, TTL and checksum.
#include "packets.p4"

control NoCheck(inout headers hdr, inout metadata meta) {
    apply {}
}

control Arrive(inout headers hdr, inout metadata meta, inout standard_metadata_t standard) {
    action drop() {
        mark_to_drop(standard);
    }
    action send(bit<9> port, bit<48> neighbour) {
        standard.egress_spec = port;
        hdr.ethernet.source = hdr.ethernet.destination;
        hdr.ethernet.destination = neighbour;
        hdr.ipv4.ttl = hdr.ipv4.ttl - 1;
    }
    table routes {
        key = { hdr.ipv4.destination: lpm; }
        actions = { send; drop; }
        default_action = drop;
        size = 1000000;
    }
    apply {
        if (hdr.ipv4.isValid()) {
            routes.apply();
        } else {
            drop();
        }
    }
}

control Depart(inout headers hdr, inout metadata meta, inout standard_metadata_t standard) {
    apply {}
}

V1Switch(ReadHeaders(), NoCheck(), Arrive(), Depart(), WriteChecksum(), WriteHeaders()) main;
