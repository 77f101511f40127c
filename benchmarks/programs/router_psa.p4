// router.p4, written for PSA. It takes the same entries.
#include <core.p4>
#include <psa.p4>

header ethernet_t { bit<48> destination; bit<48> source; bit<16> ether_type; }
header ipv4_t {
    bit<8> version_and_words; bit<8> service; bit<16> total_length; bit<16> identification;
    bit<16> fragment; bit<8> ttl; bit<8> protocol; bit<16> checksum;
    bit<32> source; bit<32> destination;
}
struct headers { ethernet_t ethernet; ipv4_t ipv4; }
struct nothing {}

parser ReadHeaders(packet_in packet, out headers hdr, inout nothing meta,
                   in psa_ingress_parser_input_metadata_t input,
                   in nothing resubmitted, in nothing recirculated) {
    state start {
        packet.extract(hdr.ethernet);
        transition select(hdr.ethernet.ether_type) {
            0x0800: read_ipv4;
            default: accept;
        }
    }
    state read_ipv4 {
        packet.extract(hdr.ipv4);
        transition accept;
    }
}

control Arrive(inout headers hdr, inout nothing meta, in psa_ingress_input_metadata_t input,
               inout psa_ingress_output_metadata_t output) {
    action drop() {
        ingress_drop(output);
    }
    action send(PortId_t port, bit<48> neighbour) {
        send_to_port(output, port);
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
        if (hdr.ipv4.isValid() && hdr.ipv4.ttl > 1) {
            routes.apply();
        }
    }
}

control WriteHeaders(packet_out packet, out nothing cloned, out nothing resubmitted,
                     out nothing normal, inout headers hdr, in nothing meta,
                     in psa_ingress_output_metadata_t output) {
    InternetChecksum() sum;
    apply {
        sum.clear();
        sum.add({ hdr.ipv4.version_and_words, hdr.ipv4.service, hdr.ipv4.total_length,
                  hdr.ipv4.identification, hdr.ipv4.fragment, hdr.ipv4.ttl, hdr.ipv4.protocol,
                  hdr.ipv4.source, hdr.ipv4.destination });
        hdr.ipv4.checksum = sum.get();
        packet.emit(hdr);
    }
}

parser ReadNothing(packet_in packet, out nothing hdr, inout nothing meta,
                   in psa_egress_parser_input_metadata_t input,
                   in nothing normal, in nothing from_ingress, in nothing from_egress) {
    state start { transition accept; }
}

control Depart(inout nothing hdr, inout nothing meta, in psa_egress_input_metadata_t input,
               inout psa_egress_output_metadata_t output) {
    apply {}
}

control WriteNothing(packet_out packet, out nothing cloned, out nothing recirculated,
                     inout nothing hdr, in nothing meta, in psa_egress_output_metadata_t output,
                     in psa_egress_deparser_input_metadata_t input) {
    apply {}
}

PSA_Switch(IngressPipeline(ReadHeaders(), Arrive(), WriteHeaders()), PacketReplicationEngine(),
           EgressPipeline(ReadNothing(), Depart(), WriteNothing()), BufferingQueueingEngine()) main;
