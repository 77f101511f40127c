// PSA's externs, and data with headers in it. Frames leave by the port that `ports` chooses.
#include <core.p4>
#include <psa.p4>

header tag_t  { bit<4> kind; int<4> shift; }
header wide_t { bit<16> value; }
header_union either_t { tag_t tag; wide_t wide; }

struct headers_t { wide_t probe; }
struct nothing_t {}
struct nested_t  { tag_t tag; either_t either; wide_t[2] stack; }
struct arrival_t { PortId_t port; bit<16> value; }

parser ParseIn(packet_in packet, out headers_t hdr, inout arrival_t meta,
               in psa_ingress_parser_input_metadata_t istd, in nothing_t resubmitted,
               in nothing_t recirculated) {
    state start {
        packet.extract(hdr.probe);
        transition accept;
    }
}

control Main(inout headers_t hdr, inout arrival_t meta, in psa_ingress_input_metadata_t istd,
             inout psa_ingress_output_metadata_t ostd) {
    DirectCounter<bit<32>>(PSA_CounterType_t.PACKETS_AND_BYTES) hits;
    Counter<bit<32>, PortId_t>(8, PSA_CounterType_t.PACKETS_AND_BYTES) arrivals;
    Register<nested_t, bit<32>>(2) nested;

    action send(PortId_t port) {
        hits.count();
        send_to_port(ostd, port);
    }

    table ports {
        key = { hdr.probe.value: exact; }
        actions = { send; NoAction; }
        psa_direct_counter = hits;
        psa_idle_timeout = PSA_IdleTimeout_t.NOTIFY_CONTROL;
    }

    apply {
        meta = { istd.ingress_port, hdr.probe.value };
        arrivals.count(istd.ingress_port);
        ports.apply();
    }
}

control DeparseIn(packet_out packet, out nothing_t cloned, out nothing_t resubmitted,
                  out nothing_t normal, inout headers_t hdr, in arrival_t meta,
                  in psa_ingress_output_metadata_t istd) {
    Digest<arrival_t>() seen;
    apply {
        seen.pack(meta);
        packet.emit(hdr.probe);
    }
}

parser ParseOut(packet_in packet, out nothing_t hdr, inout nothing_t meta,
                in psa_egress_parser_input_metadata_t istd, in nothing_t normal,
                in nothing_t from_ingress, in nothing_t from_egress) {
    state start { transition accept; }
}

control Leave(inout nothing_t hdr, inout nothing_t meta, in psa_egress_input_metadata_t istd,
              inout psa_egress_output_metadata_t ostd) {
    apply {}
}

control DeparseOut(packet_out packet, out nothing_t cloned, out nothing_t recirculated,
                   inout nothing_t hdr, in nothing_t meta, in psa_egress_output_metadata_t istd,
                   in psa_egress_deparser_input_metadata_t edstd) {
    apply {}
}

PSA_Switch(IngressPipeline(ParseIn(), Main(), DeparseIn()), PacketReplicationEngine(),
           EgressPipeline(ParseOut(), Leave(), DeparseOut()), BufferingQueueingEngine()) main;
