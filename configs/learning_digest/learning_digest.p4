// A learning Ethernet switch. It forwards by itself, and tells the controller of each new sender
// in a digest.
#include <core.p4>
#include <v1model.p4>

typedef bit<9>  port_t;
typedef bit<48> mac_t;

// The controller puts every port into this multicast group.
const bit<16> FLOOD_GROUP = 1;

header ethernet_t {
    mac_t   dst;
    mac_t   src;
    bit<16> ether_type;
}

struct headers_t {
    ethernet_t ethernet;
}

struct metadata_t {}

// What the controller receives. The digest takes its name from this type.
struct sighting_t {
    mac_t  mac;
    port_t port;
}

parser LearningParser(packet_in packet, out headers_t hdr, inout metadata_t meta,
                      inout standard_metadata_t std) {
    state start {
        packet.extract(hdr.ethernet);
        transition accept;
    }
}

control LearningVerifyChecksum(inout headers_t hdr, inout metadata_t meta) {
    apply {}
}

control LearningIngress(inout headers_t hdr, inout metadata_t meta,
                        inout standard_metadata_t std) {
    action report() {
        digest<sighting_t>(1, { hdr.ethernet.src, std.ingress_port });
    }

    // The port is part of the key, so a host that moves is reported again. An entry that no
    // frame has hit for a while is reported too, and the controller then forgets the host.
    table senders {
        key = {
            hdr.ethernet.src: exact @name("mac");
            std.ingress_port: exact @name("port");
        }
        actions = { NoAction; @defaultonly report; }
        const default_action = report;
        support_timeout = true;
        size = 4096;
    }

    action forward(port_t port) {
        std.egress_spec = port;
    }

    action flood() {
        std.mcast_grp = FLOOD_GROUP;
    }

    table destinations {
        key = { hdr.ethernet.dst: exact @name("mac"); }
        actions = { forward; flood; }
        default_action = flood;
        size = 4096;
    }

    apply {
        if (hdr.ethernet.isValid()) {
            senders.apply();
            destinations.apply();
        } else {
            mark_to_drop(std);
        }
    }
}

control LearningEgress(inout headers_t hdr, inout metadata_t meta,
                       inout standard_metadata_t std) {
    apply {
        if (std.egress_port == std.ingress_port) {
            mark_to_drop(std);
        }
    }
}

control LearningUpdateChecksum(inout headers_t hdr, inout metadata_t meta) {
    apply {}
}

control LearningDeparser(packet_out packet, in headers_t hdr) {
    apply {
        packet.emit(hdr.ethernet);
    }
}

V1Switch(LearningParser(), LearningVerifyChecksum(), LearningIngress(), LearningEgress(),
         LearningUpdateChecksum(), LearningDeparser()) main;
