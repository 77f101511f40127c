// What both benchmark programs do before ingress and after egress.
#include <core.p4>
#include <v1model.p4>

header ethernet_t {
    bit<48> destination;
    bit<48> source;
    bit<16> ether_type;
}

header ipv4_t {
    bit<4>  version;
    bit<4>  header_words;
    bit<8>  service;
    bit<16> total_length;
    bit<16> identification;
    bit<16> fragment;
    bit<8>  ttl;
    bit<8>  protocol;
    bit<16> checksum;
    bit<32> source;
    bit<32> destination;
}

header transport_t {
    bit<16> source;
    bit<16> destination;
}

struct headers {
    ethernet_t  ethernet;
    ipv4_t      ipv4;
    transport_t transport;
}

struct metadata {
    bit<16> next_hop;
    bit<32> bucket;
    bit<32> bytes;
}

#define CHECKED_FIELDS { hdr.ipv4.version, hdr.ipv4.header_words, hdr.ipv4.service, \
    hdr.ipv4.total_length, hdr.ipv4.identification, hdr.ipv4.fragment, hdr.ipv4.ttl, \
    hdr.ipv4.protocol, hdr.ipv4.source, hdr.ipv4.destination }

parser ReadHeaders(packet_in packet, out headers hdr, inout metadata meta,
                   inout standard_metadata_t standard) {
    state start {
        packet.extract(hdr.ethernet);
        transition select(hdr.ethernet.ether_type) {
            0x0800: read_ipv4;
            default: accept;
        }
    }
    state read_ipv4 {
        packet.extract(hdr.ipv4);
#ifdef READ_TRANSPORT
        transition select(hdr.ipv4.protocol) {
            6: read_transport;
            17: read_transport;
            default: accept;
        }
    }
    state read_transport {
        packet.extract(hdr.transport);
#endif
        transition accept;
    }
}

control WriteChecksum(inout headers hdr, inout metadata meta) {
    apply {
        update_checksum(hdr.ipv4.isValid(), CHECKED_FIELDS, hdr.ipv4.checksum,
                        HashAlgorithm.csum16);
    }
}

control WriteHeaders(packet_out packet, in headers hdr) {
    apply {
        packet.emit(hdr);
    }
}
