// Joins ports as a table says.
#include <core.p4>
#include <v1model.p4>

struct none_t {}

parser Parse(packet_in packet, out none_t hdr, inout none_t meta, inout standard_metadata_t standard) {
    state start { transition accept; }
}

control In(inout none_t hdr, inout none_t meta, inout standard_metadata_t standard) {
    action forward(bit<9> port) { standard.egress_spec = port; }
    action drop() { mark_to_drop(standard); }
    table wires {
        key = { standard.ingress_port: exact; }
        actions = { forward; drop; }
        default_action = drop();
    }
    apply { wires.apply(); }
}

control Out(inout none_t hdr, inout none_t meta, inout standard_metadata_t standard) { apply {} }
control Checksums(inout none_t hdr, inout none_t meta) { apply {} }
control Deparse(packet_out packet, in none_t hdr) { apply {} }

V1Switch(Parse(), Checksums(), In(), Out(), Checksums(), Deparse()) main;
