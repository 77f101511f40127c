// In-band telemetry: each switch writes into a probe how long a queue the probe met there.
// A probe is a UDP datagram to or from PROBE_PORT: a count, then that many hops, the latest first.
#include <core.p4>
#include <v1model.p4>

const bit<16> ETHERTYPE_IPV4 = 0x0800;
const bit<8>  PROTOCOL_UDP = 17;
const bit<16> PROBE_PORT = 5555;
const bit<8>  MAX_HOPS = 8;

typedef bit<9>  port_t;
typedef bit<48> mac_t;
typedef bit<32> ipv4_address_t;

header ethernet_t {
    mac_t   dst;
    mac_t   src;
    bit<16> ether_type;
}

header ipv4_t {
    bit<4>         version;
    bit<4>         ihl;
    bit<8>         tos;
    bit<16>        total_length;
    bit<16>        identification;
    bit<3>         flags;
    bit<13>        fragment_offset;
    bit<8>         ttl;
    bit<8>         protocol;
    bit<16>        checksum;
    ipv4_address_t src;
    ipv4_address_t dst;
}

header udp_t {
    bit<16> src;
    bit<16> dst;
    bit<16> length;
    bit<16> checksum;
}

header probe_t {
    bit<8> hop_count;
}

header hop_t {
    bit<8>  switch_id;
    bit<8>  port;
    bit<16> queue_depth;  // packets ahead of this one when it joined the queue
    bit<32> queue_time;   // microseconds
}

const bit<16> HOP_BYTES = 8;

// The hops of earlier switches are never read, so they can stay in the payload.
struct headers_t {
    ethernet_t ethernet;
    ipv4_t     ipv4;
    udp_t      udp;
    probe_t    probe;
    hop_t      hop;
}

struct metadata_t {}

parser TelemetryParser(packet_in packet, out headers_t hdr, inout metadata_t meta,
                       inout standard_metadata_t std) {
    state start {
        packet.extract(hdr.ethernet);
        transition select(hdr.ethernet.ether_type) {
            ETHERTYPE_IPV4: parse_ipv4;
            default:        accept;
        }
    }

    // No options, and not a fragment.
    state parse_ipv4 {
        packet.extract(hdr.ipv4);
        transition select(hdr.ipv4.ihl, hdr.ipv4.flags[0:0], hdr.ipv4.fragment_offset,
                          hdr.ipv4.protocol) {
            (5, 0, 0, PROTOCOL_UDP): parse_udp;
            default:                 accept;
        }
    }

    state parse_udp {
        packet.extract(hdr.udp);
        transition select(hdr.udp.src, hdr.udp.dst) {
            (_, PROBE_PORT): parse_probe;
            (PROBE_PORT, _): parse_probe;
            default:         accept;
        }
    }

    state parse_probe {
        packet.extract(hdr.probe);
        transition accept;
    }
}

control TelemetryVerifyChecksum(inout headers_t hdr, inout metadata_t meta) {
    apply {}
}

control TelemetryIngress(inout headers_t hdr, inout metadata_t meta,
                         inout standard_metadata_t std) {
    action drop() {
        mark_to_drop(std);
    }

    action forward(mac_t next_hop, port_t port) {
        hdr.ethernet.src = hdr.ethernet.dst;
        hdr.ethernet.dst = next_hop;
        hdr.ipv4.ttl = hdr.ipv4.ttl - 1;
        std.egress_spec = port;
    }

    table routes {
        key = { hdr.ipv4.dst: lpm; }
        actions = { forward; drop; }
        default_action = drop();
        size = 1024;
    }

    apply {
        if (hdr.ipv4.isValid() && hdr.ipv4.ttl > 1) {
            routes.apply();
        } else {
            drop();
        }
    }
}

// The queue lies between ingress and egress, so only egress can know about it.
control TelemetryEgress(inout headers_t hdr, inout metadata_t meta,
                        inout standard_metadata_t std) {
    action record_hop(bit<8> switch_id) {
        hdr.hop.setValid();
        hdr.hop.switch_id = switch_id;
        hdr.hop.port = (bit<8>) std.egress_port;
        hdr.hop.queue_depth = (bit<16>) std.enq_qdepth;
        hdr.hop.queue_time = std.deq_timedelta;
        hdr.probe.hop_count = hdr.probe.hop_count + 1;

        hdr.ipv4.total_length = hdr.ipv4.total_length + HOP_BYTES;
        hdr.udp.length = hdr.udp.length + HOP_BYTES;
        hdr.udp.checksum = 0;  // means "none" in UDP over IPv4
    }

    // A table with no key is a setting: its default action gives each switch its number.
    table identity {
        actions = { record_hop; NoAction; }
        default_action = NoAction();
    }

    apply {
        if (hdr.probe.isValid() && hdr.probe.hop_count < MAX_HOPS) {
            identity.apply();
        }
    }
}

control TelemetryUpdateChecksum(inout headers_t hdr, inout metadata_t meta) {
    apply {
        update_checksum(hdr.ipv4.isValid(),
            { hdr.ipv4.version, hdr.ipv4.ihl, hdr.ipv4.tos, hdr.ipv4.total_length,
              hdr.ipv4.identification, hdr.ipv4.flags, hdr.ipv4.fragment_offset,
              hdr.ipv4.ttl, hdr.ipv4.protocol, hdr.ipv4.src, hdr.ipv4.dst },
            hdr.ipv4.checksum, HashAlgorithm.csum16);
    }
}

control TelemetryDeparser(packet_out packet, in headers_t hdr) {
    apply {
        packet.emit(hdr.ethernet);
        packet.emit(hdr.ipv4);
        packet.emit(hdr.udp);
        packet.emit(hdr.probe);
        packet.emit(hdr.hop);
    }
}

V1Switch(TelemetryParser(), TelemetryVerifyChecksum(), TelemetryIngress(), TelemetryEgress(),
         TelemetryUpdateChecksum(), TelemetryDeparser()) main;
