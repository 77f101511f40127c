// Every way out of ingress and egress, chosen by the packet. Egress writes down all that it sees.
#include <v1model.p4>

header command_t {
    bit<1> clone_in; bit<1> clone_out; bit<1> multicast; bit<1> again; bit<1> round;
    bit<1> cut; bit<1> report; bit<1> check;
    bit<2> port; bit<2> group; bit<2> session; bit<2> priority;
    bit<2> drop_in; bit<2> drop_out; bit<4> passes;
}
header seen_t {
    bit<4> kind; bit<9> ingress_port; bit<9> egress_port; bit<2> priority;
    bit<16> rid; bit<16> length; bit<8> kept; bit<8> lost; bit<8> inner;
    bit<19> enq_depth; bit<19> deq_depth; bit<2> pad;
    bit<32> enqueued; bit<32> waited; bit<48> arrived; bit<48> left;
}
struct headers_t { command_t command; seen_t seen; }
struct inner_t { @field_list(2) bit<8> value; }
struct meta_t { @field_list(1, 2) bit<8> kept; bit<8> lost; inner_t inner; }
struct report_t { bit<9> port; int<5> passes; bool cut; }

parser Parse(packet_in packet, out headers_t h, inout meta_t m, inout standard_metadata_t sm) {
    counter(4, CounterType.packets_and_bytes) parsed;
    state start {
        parsed.count((bit<32>) sm.ingress_port);
        packet.extract(h.command);
        transition accept;
    }
}

control Arrive(inout headers_t h, inout meta_t m, inout standard_metadata_t sm) {
    apply {
        m.kept = m.kept + 1;
        m.lost = m.lost + 1;
        m.inner.value = m.inner.value + 3;
        sm.egress_spec = (bit<9>) h.command.port;
        sm.priority = (bit<3>) h.command.priority >> h.command.passes[0:0];
        h.command.passes = h.command.passes + 1;
        if (h.command.drop_in == 2) { mark_to_drop(sm); }
        if (h.command.multicast == 1) { sm.mcast_grp = (bit<16>) h.command.group; }
        if (h.command.cut == 1) { truncate((bit<32>) h.command.passes + 8); }
        if (h.command.report == 1) {
            digest<report_t>(1, { sm.ingress_port, -(int<5>) (bit<5>) h.command.passes, h.command.cut == 1 });
        }
        if (m.kept > 2) { exit; }
        if (h.command.clone_in == 1) {
            clone_preserving_field_list(CloneType.I2E, (bit<32>) h.command.session, 1);
        }
        if (h.command.again == 1) { resubmit_preserving_field_list(2); }
    }
}

control Leave(inout headers_t h, inout meta_t m, inout standard_metadata_t sm) {
    counter(4, CounterType.bytes) sent;
    apply {
        sent.count((bit<32>) sm.egress_port);
        h.seen = {
            (bit<4>) sm.instance_type, sm.ingress_port, sm.egress_port, (bit<2>) sm.priority,
            sm.egress_rid, (bit<16>) sm.packet_length, m.kept, m.lost, m.inner.value,
            sm.enq_qdepth, sm.deq_qdepth, 0, sm.enq_timestamp, sm.deq_timedelta,
            sm.ingress_global_timestamp, sm.egress_global_timestamp
        };
        assert(h.command.check == 0 || sm.egress_port != 3);
        if (h.command.drop_out == 2) { mark_to_drop(sm); }
        m.kept = m.kept + 1;
        if (m.kept > 3) { return; }
        if (h.command.clone_out == 1) {
            clone_preserving_field_list(CloneType.E2E, (bit<32>) h.command.session, 2);
        }
        if (h.command.round == 1) { recirculate_preserving_field_list(1); }
    }
}

control Nothing(inout headers_t h, inout meta_t m) { apply {} }
control Deparse(packet_out packet, in headers_t h) { apply { packet.emit(h); } }

V1Switch(Parse(), Nothing(), Arrive(), Leave(), Nothing(), Deparse()) main;
