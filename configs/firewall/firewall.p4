// A stateful firewall: inside hosts may start conversations, and outside hosts may only answer.
// Conversations are remembered in registers, so the control plane is never asked.
#include <core.p4>
#include <v1model.p4>

const bit<16> ETHERTYPE_IPV4 = 0x0800;
const bit<8>  PROTOCOL_ICMP = 1;
const bit<8>  PROTOCOL_TCP = 6;
const bit<8>  PROTOCOL_UDP = 17;
const bit<8>  ICMP_ECHO_REPLY = 0;
const bit<8>  ICMP_ECHO_REQUEST = 8;

const bit<32> SLOTS = 65536;
const bit<48> IDLE_MICROSECONDS = 60_000_000;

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

// TCP and UDP both begin like this.
header ports_t {
    bit<16> src;
    bit<16> dst;
}

header icmp_t {
    bit<8>  kind;
    bit<8>  code;
    bit<16> checksum;
    bit<16> identifier;
}

struct headers_t {
    ethernet_t ethernet;
    ipv4_t     ipv4;
    ports_t    ports;
    icmp_t     icmp;
}

struct metadata_t {
    bit<16> src_port;
    bit<16> dst_port;
}

// Inside address and port, outside address and port, protocol: the same in both directions.
typedef bit<104> flow_t;

parser FirewallParser(packet_in packet, out headers_t hdr, inout metadata_t meta,
                      inout standard_metadata_t std) {
    state start {
        packet.extract(hdr.ethernet);
        transition select(hdr.ethernet.ether_type) {
            ETHERTYPE_IPV4: parse_ipv4;
            default:        accept;
        }
    }

    // Ports are not where we look for them after IP options, or in a later fragment.
    state parse_ipv4 {
        packet.extract(hdr.ipv4);
        transition select(hdr.ipv4.ihl, hdr.ipv4.fragment_offset, hdr.ipv4.protocol) {
            (5, 0, PROTOCOL_TCP):  parse_ports;
            (5, 0, PROTOCOL_UDP):  parse_ports;
            (5, 0, PROTOCOL_ICMP): parse_icmp;
            default:               accept;
        }
    }

    state parse_ports {
        packet.extract(hdr.ports);
        meta.src_port = hdr.ports.src;
        meta.dst_port = hdr.ports.dst;
        transition accept;
    }

    // A ping has no ports, but its reply repeats its identifier.
    state parse_icmp {
        packet.extract(hdr.icmp);
        meta.src_port = hdr.icmp.identifier;
        meta.dst_port = hdr.icmp.identifier;
        transition accept;
    }
}

control FirewallVerifyChecksum(inout headers_t hdr, inout metadata_t meta) {
    apply {}
}

control FirewallIngress(inout headers_t hdr, inout metadata_t meta,
                        inout standard_metadata_t std) {
    // A hash table. A slot holds the whole flow, so a collision can evict a conversation
    // but never lets a stranger in.
    register<flow_t>(SLOTS)  flows;
    register<bit<48>>(SLOTS) last_sent;
    counter(1, CounterType.packets) refused;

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

    // Only hit or miss matters: a port without an entry is outside.
    table inside_ports {
        key = { std.ingress_port: exact; }
        actions = { NoAction; }
        size = 64;
    }

    apply {
        if (!hdr.ipv4.isValid() || hdr.ipv4.ttl <= 1) {
            drop();
            return;
        }

        bit<48> sender = hdr.ipv4.src ++ meta.src_port;
        bit<48> receiver = hdr.ipv4.dst ++ meta.dst_port;
        bit<32> slot;

        if (inside_ports.apply().hit) {
            if (hdr.ports.isValid()
                    || (hdr.icmp.isValid() && hdr.icmp.kind == ICMP_ECHO_REQUEST)) {
                flow_t flow = sender ++ receiver ++ hdr.ipv4.protocol;
                hash(slot, HashAlgorithm.crc32, 32w0, { flow }, SLOTS);
                flows.write(slot, flow);
                last_sent.write(slot, std.ingress_global_timestamp);
            }
        } else {
            flow_t flow = receiver ++ sender ++ hdr.ipv4.protocol;
            flow_t known;
            bit<48> known_at;
            hash(slot, HashAlgorithm.crc32, 32w0, { flow }, SLOTS);
            flows.read(known, slot);
            last_sent.read(known_at, slot);

            bool could_answer = hdr.ports.isValid()
                || (hdr.icmp.isValid() && hdr.icmp.kind == ICMP_ECHO_REPLY);
            bool expired = std.ingress_global_timestamp - known_at > IDLE_MICROSECONDS;
            if (!could_answer || known != flow || expired) {
                refused.count(0);
                drop();
                return;  // or `routes` would set egress_spec again, and undo the drop
            }
        }
        routes.apply();
    }
}

control FirewallEgress(inout headers_t hdr, inout metadata_t meta,
                       inout standard_metadata_t std) {
    apply {}
}

control FirewallUpdateChecksum(inout headers_t hdr, inout metadata_t meta) {
    apply {
        update_checksum(hdr.ipv4.isValid(),
            { hdr.ipv4.version, hdr.ipv4.ihl, hdr.ipv4.tos, hdr.ipv4.total_length,
              hdr.ipv4.identification, hdr.ipv4.flags, hdr.ipv4.fragment_offset,
              hdr.ipv4.ttl, hdr.ipv4.protocol, hdr.ipv4.src, hdr.ipv4.dst },
            hdr.ipv4.checksum, HashAlgorithm.csum16);
    }
}

control FirewallDeparser(packet_out packet, in headers_t hdr) {
    apply {
        packet.emit(hdr.ethernet);
        packet.emit(hdr.ipv4);
        packet.emit(hdr.ports);
        packet.emit(hdr.icmp);
    }
}

V1Switch(FirewallParser(), FirewallVerifyChecksum(), FirewallIngress(), FirewallEgress(),
         FirewallUpdateChecksum(), FirewallDeparser()) main;
