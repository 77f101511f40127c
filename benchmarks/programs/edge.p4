// An edge router: checksum test, access list, routes, equal-cost paths and accounting by flow.
#define READ_TRANSPORT
#include "packets.p4"

#define FIVE_TUPLE { hdr.ipv4.source, hdr.ipv4.destination, hdr.ipv4.protocol, \
    hdr.transport.source, hdr.transport.destination }

const bit<32> BUCKETS = 16384;

control CheckChecksum(inout headers hdr, inout metadata meta) {
    apply {
        verify_checksum(hdr.ipv4.isValid(), CHECKED_FIELDS, hdr.ipv4.checksum,
                        HashAlgorithm.csum16);
    }
}

control Arrive(inout headers hdr, inout metadata meta, inout standard_metadata_t standard) {
    register<bit<32>>(BUCKETS) flow_bytes;

    action drop() {
        mark_to_drop(standard);
    }
    action allow() {
        hash(meta.bucket, HashAlgorithm.crc32, 32w0, FIVE_TUPLE, BUCKETS);
        flow_bytes.read(meta.bytes, meta.bucket);
        meta.bytes = meta.bytes + standard.packet_length;
        flow_bytes.write(meta.bucket, meta.bytes);
    }
    action choose_path(bit<16> first, bit<16> paths) {
        hash(meta.next_hop, HashAlgorithm.crc16, first, FIVE_TUPLE, paths);
    }
    action send(bit<9> port, bit<48> neighbour) {
        standard.egress_spec = port;
        hdr.ethernet.source = hdr.ethernet.destination;
        hdr.ethernet.destination = neighbour;
        hdr.ipv4.ttl = hdr.ipv4.ttl - 1;
    }
    table access {
        key = {
            hdr.ipv4.source: ternary;
            hdr.ipv4.protocol: ternary;
            hdr.transport.destination: ternary;
        }
        actions = { allow; drop; }
        default_action = allow;
        size = 4096;
    }
    table routes {
        key = { hdr.ipv4.destination: lpm; }
        actions = { choose_path; drop; }
        default_action = drop;
        size = 1000000;
    }
    table next_hops {
        key = { meta.next_hop: exact; }
        actions = { send; drop; }
        default_action = drop;
    }
    apply {
        if (hdr.ipv4.isValid() && standard.checksum_error == 0) {
            switch (access.apply().action_run) {
                allow: {
                    routes.apply();
                    next_hops.apply();
                }
            }
        } else {
            drop();
        }
    }
}

control Depart(inout headers hdr, inout metadata meta, inout standard_metadata_t standard) {
    counter(512, CounterType.packets_and_bytes) departures;
    apply {
        departures.count((bit<32>) standard.egress_port);
    }
}

V1Switch(ReadHeaders(), CheckChecksum(), Arrive(), Depart(), WriteChecksum(), WriteHeaders()) main;
