// Varbits, unions, stacks, value sets, sub-parsers, extern arrays, and arguments that overlap.
#include <v1model.p4>

header lead_t { bit<3> way; bit<2> size; bit<3> index; }
header options_t { bit<5> before; varbit<24> data; bit<3> after; }
header short_t { bit<1> more; int<7> value; }
header long_t { bit<1> more; bit<15> value; }
#ifdef PART_BYTES
header spare_t { bit<3> value; }
#else
header spare_t { bit<8> value; bit<0> nothing; }
#endif
header_union either_t { short_t small; long_t large; }
header notes_t { bit<8> fault; bit<8> equal; bit<16> digest; bit<8> total; bit<8> depth; }
struct headers_t { lead_t lead; spare_t spare; options_t options; options_t copy; either_t[3] items; notes_t notes; }
struct meta_t { bit<8> depth; }
struct pattern_t { @match(ternary) bit<3> way; @match(range) bit<3> index; }

parser Items(packet_in packet, inout headers_t h, inout bit<8> depth) {
    state start {
        depth = (bit<8>) h.items.nextIndex + 1;
        transition select(packet.lookahead<bit<2>>()) { 0 .. 1: small; default: large; }
    }
    state small {
        packet.extract(h.items.next.small);
        transition select(h.items.last.small.value) { -3 .. 1: start; 2: accept; 3: reject; }
    }
    state large {
        packet.extract(h.items.next.large);
        transition select(h.items.last.large.value) { 0 &&& 1: start; default: accept; }
    }
}

parser Parse(packet_in packet, out headers_t h, inout meta_t m, inout standard_metadata_t sm) {
    value_set<pattern_t>(8) skipped;
    Items() items;
    state start {
        packet.extract(h.lead);
        packet.extract(h.spare);
        transition select(h.lead.way, h.lead.index) {
            (1, _): options;
            (2, _): options;
            skipped: skip;
            default: rest;
        }
    }
    state skip { packet.advance((bit<32>) h.lead.size * 4); transition rest; }
    state options {
        packet.extract(h.options, (bit<32>) h.lead.size * 8 * (bit<32>) h.lead.way);
        transition rest;
    }
    state rest { items.apply(packet, h, m.depth); transition accept; }
}

void exchange(inout either_t first, inout either_t second, in headers_t before) {
    first = second;
    second = before.items[0];
}

void clobber(out long_t result, in long_t original) {
    result.setValid();
    result.value = original.value + 1;
}

control Tally(register<bit<8>> totals, inout bit<8> total) {
    apply {
        totals.read(total, 0);
        totals.write(0, total + 1);
    }
}

control Arrive(inout headers_t h, inout meta_t m, inout standard_metadata_t sm) {
    register<bit<8>>(1) totals[4];
    Tally() tally;

    action shadow(inout headers_t copy) {
        h.lead.index = 7;
        copy.lead.way = copy.lead.index;
    }

    apply {
        h.notes = { 0, 0, 0, 0, m.depth };
        if (sm.parser_error == error.HeaderTooShort) { h.notes.fault = 1; }
        if (sm.parser_error == error.ParserInvalidArgument) { h.notes.fault = 2; }
        if (sm.parser_error == error.StackOutOfBounds) { h.notes.fault = 3; }
        if (sm.parser_error == error.NoMatch) { h.notes.fault = 4; }
        if (h.lead.index[0:0] == 0) { h.copy = h.options; }
        h.notes.equal[0:0] = (bit<1>) (h.copy == h.options);
        h.notes.equal[1:1] = (bit<1>) (h.items[0] == h.items[h.lead.size]);
        h.notes.equal[2:2] = (bit<1>) h.items[h.lead.index].isValid();
        hash(h.notes.digest, HashAlgorithm.crc16, 16w0, { h.lead.way, h.options.data, h.items }, 17w65536);

        switch (h.lead.index) {
            0: { h.items.push_front(1); h.items[0].large.setValid(); }
            1: { h.items.pop_front(2); }
            2: { exchange(h.items[h.lead.size], h.items[0], h); }
            3: { clobber(h.items[0].large, h.items[0].large); }
            4: { h.items[h.lead.size].small.setValid(); }
            default: { shadow(h); }
        }
        totals[h.lead.size].write(0, (bit<8>) h.lead.index);
        if (h.lead.way == 0) {
            tally.apply(totals[0], h.notes.total);
        } else {
            tally.apply(totals[3], h.notes.total);
        }
        for (bit<8> step in (list<bit<8>>) { 1, 16, 32 }) { h.notes.total = h.notes.total + step; }
    }
}

control Leave(inout headers_t h, inout meta_t m, inout standard_metadata_t sm) { apply {} }
control Nothing(inout headers_t h, inout meta_t m) { apply {} }
control Deparse(packet_out packet, in headers_t h) { apply { packet.emit(h); } }

V1Switch(Parse(), Nothing(), Arrive(), Leave(), Nothing(), Deparse()) main;
