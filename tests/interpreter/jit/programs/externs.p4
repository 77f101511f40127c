// Hashes, checksums, random numbers, and every stateful extern and kind of table.
#include <v1model.p4>

header first_t { bit<3> algorithm; bit<5> odd; int<8> signed; bit<16> sum; bit<2> next; bit<6> index; }
header second_t { bit<11> a; bit<77> wide; bit<16> sum; }
header results_t {
    bit<32> crc16; bit<32> crc32; bit<32> custom16; bit<32> custom32; bit<64> identity;
    bit<16> xor16; bit<16> csum16; int<16> chosen; bit<104> wide;
    bit<8> small; int<8> between; bit<104> large; bit<64> any;
    bit<8> colour; bit<8> direct_colour; bit<8> picked; bit<8> shared; bit<8> run;
    bit<7> pad; bit<1> checksum_error; bit<77> stored; int<3> low;
}
struct headers_t { first_t first; second_t second; results_t results; }
struct meta_t {}
struct cell_t { bit<77> wide; int<3> low; }

#define FIELDS { h.first.odd, h.second.a, h.first.signed, h.second.wide, h.first.isValid() }

parser Parse(packet_in packet, out headers_t h, inout meta_t m, inout standard_metadata_t sm) {
    state start {
        packet.extract(h.first);
        transition select(h.first.next) { 1: second; 2: second; default: accept; }
    }
    state second { packet.extract(h.second); transition accept; }
}

control Verify(inout headers_t h, inout meta_t m) {
    apply { verify_checksum(h.first.next != 2, { h.second.a }, h.second.sum, HashAlgorithm.xor16); }
}

void hash_with(in HashAlgorithm algorithm, in headers_t h, out int<16> result) {
    hash(result, algorithm, h.first.signed, { h.first, h.second }, h.first.signed);
}

control Arrive(inout headers_t h, inout meta_t m, inout standard_metadata_t sm) {
    register<cell_t>(3) cells;
    meter(3, MeterType.bytes) by_bytes;
    direct_meter<bit<8>>(MeterType.packets) by_entry;
    direct_counter(CounterType.packets) hits;
    action_selector(HashAlgorithm.crc32_custom, 16, 14) selector;

    action measure() { by_entry.read(h.results.direct_colour); }
    action pick(bit<8> number) { h.results.picked = h.results.picked + number; }
    action share(int<3> low, bool twice) { h.results.shared = (bit<8>) (int<8>) low << (bit<1>) twice; }
    table metered {
        key = { h.first.signed: range; h.second.a[3:0]: optional; }
        actions = { measure; NoAction; }
        meters = by_entry;
        counters = hits;
        support_timeout = true;
    }
    table balanced {
        key = { h.first.odd: lpm; h.first.sum: selector; h.second.wide: selector; }
        actions = { pick; share; }
        implementation = selector;
    }
    table also_balanced {
        key = { h.second.isValid(): exact; h.first.sum: selector; h.second.wide: selector; }
        actions = { share; pick; }
        implementation = selector;
    }

    apply {
        results_t r = { ... };
        hash(r.crc16, HashAlgorithm.crc16, 32w5, FIELDS, h.first.sum);
        hash(r.crc32, HashAlgorithm.crc32, 32w0, FIELDS, 33w0x100000000);
        hash(r.custom16, HashAlgorithm.crc16_custom, 32w0, FIELDS, 32w65536);
        hash(r.custom32, HashAlgorithm.crc32_custom, 32w0, FIELDS, 64w0x100000000);
        hash(r.identity, HashAlgorithm.identity, 8w1, FIELDS, h.second.wide);
        hash(r.xor16, HashAlgorithm.xor16, 16w0, FIELDS, 17w65536);
        hash(r.csum16, HashAlgorithm.csum16, 16w0, FIELDS, 17w65536);
        hash(r.wide, HashAlgorithm.random, h.second.wide, FIELDS, 128w1000);
        hash_with(h.first.algorithm > 1 ? HashAlgorithm.crc32 : HashAlgorithm.csum16, h, r.chosen);
        random(r.small, 2, (bit<8>) h.first.index);
        random(r.between, h.first.signed, 100);
        random(r.large, 7, (bit<104>) h.second.wide);
        random(r.any, 0, 0xFFFFFFFFFFFFFFFF);
        r.colour = 9;
        by_bytes.execute_meter((bit<32>) h.first.index, r.colour);

        cell_t cell = { 5, -1 };
        cells.read(cell, (bit<32>) h.first.index);
        r.stored = cell.wide;
        r.low = cell.low;
        cells.write((bit<32>) h.first.index, { cell.wide + h.second.wide, cell.low - 1 });
        r.checksum_error = sm.checksum_error;
        h.results = r;

        metered.apply();
        switch (balanced.apply().action_run) {
            pick: { h.results.run = 1; }
            share: { h.results.run = 2; }
            default: { h.results.run = 3; }
        }
        also_balanced.apply();
    }
}

control Leave(inout headers_t h, inout meta_t m, inout standard_metadata_t sm) { apply {} }

control Update(inout headers_t h, inout meta_t m) {
    apply {
        update_checksum_with_payload(true, FIELDS, h.first.sum, HashAlgorithm.csum16);
        update_checksum_with_payload(h.first.next == 1, { h.first }, h.second.sum, HashAlgorithm.crc16);
    }
}

control Deparse(packet_out packet, in headers_t h) { apply { packet.emit(h); } }

V1Switch(Parse(), Verify(), Arrive(), Leave(), Update(), Deparse()) main;
