// Sends a frame where its first bytes say. Those of hosts (02:...) cross between ports 1 and 2.
#include <core.p4>
#include <v1model.p4>

const bit<8> TO_PORT = 0x10;
const bit<8> TO_GROUP = 0x20;
const bit<8> DROP = 0x30;
const bit<8> DIGEST = 0x40;
const bit<8> GROW = 0x50;
const bit<8> SHRINK = 0x60;

header order_t {
    bit<8>  verb;
    bit<16> target;
    bit<8>  depth;
}
header filler_t { bit<160> ones; }
struct headers { order_t order; filler_t filler; }
struct metadata {}
struct seen_t { bit<16> target; }

parser Read(packet_in packet, out headers hdr, inout metadata meta, inout standard_metadata_t sm) {
    state start {
        packet.extract(hdr.order);
        transition select(hdr.order.verb) { SHRINK: filler; default: accept; }
    }
    state filler {
        packet.extract(hdr.filler);
        transition accept;
    }
}

control Nothing(inout headers hdr, inout metadata meta) { apply {} }

control Arrive(inout headers hdr, inout metadata meta, inout standard_metadata_t sm) {
    apply {
        if (hdr.order.verb == TO_PORT) {
            sm.egress_spec = (bit<9>) hdr.order.target;
        } else if (hdr.order.verb == TO_GROUP) {
            sm.mcast_grp = hdr.order.target;
        } else if (hdr.order.verb == DROP) {
            mark_to_drop(sm);
        } else if (hdr.order.verb == DIGEST) {
            digest<seen_t>(0, { hdr.order.target });
            mark_to_drop(sm);
        } else if (hdr.order.verb == GROW) {
            hdr.filler = { ~160w0 };
            sm.egress_spec = 2;
        } else if (hdr.order.verb == SHRINK) {
            hdr.filler.setInvalid();
            sm.egress_spec = 2;
        } else {
            sm.egress_spec = 3 - sm.ingress_port;
        }
    }
}

control Depart(inout headers hdr, inout metadata meta, inout standard_metadata_t sm) {
    apply {
        if (hdr.order.verb == TO_PORT) {
            hdr.order.depth = (bit<8>) sm.enq_qdepth;
        }
    }
}

control Write(packet_out packet, in headers hdr) { apply { packet.emit(hdr); } }

V1Switch(Read(), Nothing(), Arrive(), Depart(), Nothing(), Write()) main;
