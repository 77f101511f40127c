// Fast reroute: each route holds a backup next hop, which the switch takes by itself as soon as
// one register cell says that the primary port is down. No route has to be rewritten.
#include <core.p4>
#include <v1model.p4>

const bit<16> ETHERTYPE_IPV4 = 0x0800;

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

struct headers_t {
    ethernet_t ethernet;
    ipv4_t     ipv4;
}

struct metadata_t {}

parser RerouteParser(packet_in packet, out headers_t hdr, inout metadata_t meta,
                     inout standard_metadata_t std) {
    state start {
        packet.extract(hdr.ethernet);
        transition select(hdr.ethernet.ether_type) {
            ETHERTYPE_IPV4: parse_ipv4;
            default:        accept;
        }
    }

    state parse_ipv4 {
        packet.extract(hdr.ipv4);
        transition accept;
    }
}

control RerouteVerifyChecksum(inout headers_t hdr, inout metadata_t meta) {
    apply {}
}

control RerouteIngress(inout headers_t hdr, inout metadata_t meta,
                       inout standard_metadata_t std) {
    // Whoever watches the links writes this. One write moves every route that uses the port.
    register<bit<1>>(512) port_down;

    action drop() {
        mark_to_drop(std);
    }

    action forward(mac_t next_hop, port_t port) {
        hdr.ethernet.src = hdr.ethernet.dst;
        hdr.ethernet.dst = next_hop;
        hdr.ipv4.ttl = hdr.ipv4.ttl - 1;
        std.egress_spec = port;
    }

    action protect(mac_t next_hop, port_t port, mac_t backup_hop, port_t backup_port) {
        bit<1> is_down;
        port_down.read(is_down, (bit<32>) port);
        forward(is_down == 1 ? backup_hop : next_hop, is_down == 1 ? backup_port : port);
    }

    table routes {
        key = { hdr.ipv4.dst: lpm; }
        actions = { forward; protect; drop; }
        default_action = drop();
        size = 1024;
    }

    apply {
        if (!hdr.ipv4.isValid() || hdr.ipv4.ttl <= 1) {
            drop();
        } else {
            routes.apply();
        }
    }
}

control RerouteEgress(inout headers_t hdr, inout metadata_t meta,
                      inout standard_metadata_t std) {
    apply {}
}

control RerouteUpdateChecksum(inout headers_t hdr, inout metadata_t meta) {
    apply {
        update_checksum(hdr.ipv4.isValid(),
            { hdr.ipv4.version, hdr.ipv4.ihl, hdr.ipv4.tos, hdr.ipv4.total_length,
              hdr.ipv4.identification, hdr.ipv4.flags, hdr.ipv4.fragment_offset,
              hdr.ipv4.ttl, hdr.ipv4.protocol, hdr.ipv4.src, hdr.ipv4.dst },
            hdr.ipv4.checksum, HashAlgorithm.csum16);
    }
}

control RerouteDeparser(packet_out packet, in headers_t hdr) {
    apply {
        packet.emit(hdr.ethernet);
        packet.emit(hdr.ipv4);
    }
}

V1Switch(RerouteParser(), RerouteVerifyChecksum(), RerouteIngress(), RerouteEgress(),
         RerouteUpdateChecksum(), RerouteDeparser()) main;
