// V1Model: parser, checksum verification, ingress, egress, checksum update, deparser.
//
// Define V1MODEL_VERSION as 20200408 before the #include to get PortId_t, and an index type
// as a type argument of counter, meter and register.

#ifndef _V1_MODEL_P4_
#define _V1_MODEL_P4_

#include <core.p4>

#ifndef V1MODEL_VERSION
#define V1MODEL_VERSION 20180101
#endif

const bit<32> __v1model_version = V1MODEL_VERSION;

match_kind { range, optional, selector }

// ---- Metadata ----

#if V1MODEL_VERSION >= 20200408
typedef bit<9> PortId_t;
#endif

@metadata @name("standard_metadata")
struct standard_metadata_t {
#if V1MODEL_VERSION >= 20200408
    // The port that the packet came in on.
    PortId_t ingress_port;
    // Ingress writes the port to send the packet to. Untouched, it is port 0.
    PortId_t egress_spec;
    // For egress to read: the port that the packet will leave by.
    PortId_t egress_port;
#else
    // The port that the packet came in on.
    bit<9> ingress_port;
    // Ingress writes the port to send the packet to. Untouched, it is port 0.
    bit<9> egress_spec;
    // For egress to read: the port that the packet will leave by.
    bit<9> egress_port;
#endif
    // 0 normal, 1 ingress clone, 2 egress clone, 4 recirculated, 5 multicast, 6 resubmitted.
    bit<32> instance_type;
    bit<32> packet_length;  // in bytes

    // For egress: when the packet was queued, in microseconds.
    @alias("queueing_metadata.enq_timestamp") bit<32> enq_timestamp;
    // For egress: how many packets the queue held when this one entered.
    @alias("queueing_metadata.enq_qdepth")    bit<19> enq_qdepth;
    // For egress: the time spent in the queue, in microseconds.
    @alias("queueing_metadata.deq_timedelta") bit<32> deq_timedelta;
    // For egress: how many packets the queue held when this one left.
    @alias("queueing_metadata.deq_qdepth")    bit<19> deq_qdepth;

    // When the packet arrived, in microseconds since the switch started.
    @alias("intrinsic_metadata.ingress_global_timestamp") bit<48> ingress_global_timestamp;
    // When egress began, in microseconds since the switch started.
    @alias("intrinsic_metadata.egress_global_timestamp")  bit<48> egress_global_timestamp;

    // Ingress writes the multicast group. Any but 0 wins over egress_spec.
    @alias("intrinsic_metadata.mcast_grp")  bit<16> mcast_grp;
    // For egress: tells the copies of a multicast apart.
    @alias("intrinsic_metadata.egress_rid") bit<16> egress_rid;

    // 1 if verify_checksum failed. Whether to drop the packet is for ingress to decide.
    bit<1> checksum_error;
    // Why the parser stopped early. Whether to drop the packet is for ingress to decide.
    error  parser_error;

    @alias("intrinsic_metadata.priority") bit<3> priority;  // the queue of the egress port
    // In egress, the queue that the packet left. p4-utils' VM has this field, and p4c does not.
    @alias("queueing_metadata.qid") bit<5> qid;
}

// ---- Counters, meters and registers ----

enum CounterType { packets, bytes, packets_and_bytes }
enum MeterType { packets, bytes }

#define V1MODEL_METER_COLOR_GREEN  0
#define V1MODEL_METER_COLOR_YELLOW 1
#define V1MODEL_METER_COLOR_RED    2

#if V1MODEL_VERSION >= 20200408
// `size` counters, which only the control plane reads. An index past the end counts nothing.
extern counter<I> {
    counter(bit<32> size, CounterType type);
    void count(in I index);
}

// `size` meters, each giving 0 for green, 1 for yellow or 2 for red. Unconfigured, it is green.
extern meter<I> {
    meter(bit<32> size, MeterType type);
    void execute_meter<T>(in I index, out T result);
}

// `size` cells that last from packet to packet. An index past the end changes nothing.
extern register<T, I> {
    register(bit<32> size);
    @noSideEffects void read(out T result, in I index);
    void write(in I index, in T value);
}
#else
// `size` counters, which only the control plane reads. An index past the end counts nothing.
extern counter {
    counter(bit<32> size, CounterType type);
    void count(in bit<32> index);
}

// `size` meters, each giving 0 for green, 1 for yellow or 2 for red. Unconfigured, it is green.
extern meter {
    meter(bit<32> size, MeterType type);
    void execute_meter<T>(in bit<32> index, out T result);
}

// `size` cells that last from packet to packet. An index past the end changes nothing.
extern register<T> {
    register(bit<32> size);
    @noSideEffects void read(out T result, in bit<32> index);
    void write(in bit<32> index, in T value);
}
#endif

// A cell per entry of the table that says `counters = NAME;`. Every hit counts, with or
// without a call of count().
extern direct_counter {
    direct_counter(CounterType type);
    void count();
}

// A cell per entry of the table that says `meters = NAME;`. read() gives the hit's colour.
extern direct_meter<T> {
    direct_meter(MeterType type);
    void read(out T result);
}

// ---- Hashes and checksums ----

enum HashAlgorithm {
    crc32, crc32_custom, crc16, crc16_custom, random, identity, csum16, xor16,
#ifdef __PETREL_HASHES__
    __PETREL_HASHES__  // those that plugins add
#endif
}

// result = base + hash(data) % max, or just base when max is 0.
@pure extern void hash<O, T, D, M>(
    out O result, in HashAlgorithm algo, in T base, in D data, in M max);

// Both bounds can come out.
extern void random<T>(out T result, in T lo, in T hi);

// If `condition` holds and `checksum` is not that of `data`, set checksum_error.
extern void verify_checksum<T, O>(
    in bool condition, in T data, in O checksum, HashAlgorithm algo);

// If `condition` holds, set `checksum` to that of `data`.
@pure extern void update_checksum<T, O>(
    in bool condition, in T data, inout O checksum, HashAlgorithm algo);

// As verify_checksum, also over the bytes that the parser left unread.
extern void verify_checksum_with_payload<T, O>(
    in bool condition, in T data, in O checksum, HashAlgorithm algo);
// As update_checksum, also over the bytes that the parser left unread.
@noSideEffects extern void update_checksum_with_payload<T, O>(
    in bool condition, in T data, inout O checksum, HashAlgorithm algo);

// ---- Values for a table's `implementation` ----

// Up to `size` actions with their arguments, which entries share.
extern action_profile {
    action_profile(bit<32> size);
}

// A profile with groups: a hash of the `selector` keys picks a group's member.
extern action_selector {
    action_selector(HashAlgorithm algorithm, bit<32> size, bit<32> outputWidth);
}

// ---- The packet's fate ----
// These take effect when ingress or egress ends, not at the call.

// I2E, in ingress, copies the packet as it came in; E2E, in egress, as egress leaves it.
enum CloneType { I2E, E2E }

// Set egress_spec to the drop port and mcast_grp to 0. A later write can undo it.
@pure extern void mark_to_drop(inout standard_metadata_t standard_metadata);

// Send a copy to the ports of a clone session.
extern void clone(in CloneType type, in bit<32> session);

// The new packet keeps the user metadata that is annotated @field_list(index).
extern void clone_preserving_field_list(in CloneType type, in bit<32> session, bit<8> index);
// In ingress: parse the original packet again, keeping the metadata marked @field_list(index).
extern void resubmit_preserving_field_list(bit<8> index);
// In egress: parse the deparsed packet again, keeping the metadata marked @field_list(index).
extern void recirculate_preserving_field_list(bit<8> index);

// Send no more than `length` bytes.
extern void truncate(in bit<32> length);

// Hand `data` to the controller. A struct type gives the digest its name in P4Info.
extern void digest<T>(in bit<32> receiver, in T data);

// ---- Debugging ----

// If `check` is false, report it and drop the packet.
extern void assert(in bool check);
// As assert.
extern void assume(in bool check);

// Write `msg` to the switch's log.
extern void log_msg(string msg);
// Each {} in `msg` stands for the next item of `data`.
extern void log_msg<T>(string msg, in T data);

// ---- Kept for older programs ----

@deprecated("write mark_to_drop(standard_metadata)")
extern void mark_to_drop();

@deprecated("use clone_preserving_field_list")
extern void clone3<T>(in CloneType type, in bit<32> session, in T data);

@deprecated("use resubmit_preserving_field_list")
extern void resubmit<T>(in T data);

@deprecated("use recirculate_preserving_field_list")
extern void recirculate<T>(in T data);

@deprecated("use verify_checksum and update_checksum")
extern Checksum16 {
    Checksum16();
    bit<16> get<D>(in D data);
}

// ---- The pipeline ----
// H is the program's struct of headers and M its struct of metadata.

parser Parser<H, M>(
    packet_in b, out H parsedHdr, inout M meta, inout standard_metadata_t standard_metadata);

control VerifyChecksum<H, M>(inout H hdr, inout M meta);

@pipeline control Ingress<H, M>(
    inout H hdr, inout M meta, inout standard_metadata_t standard_metadata);

@pipeline control Egress<H, M>(
    inout H hdr, inout M meta, inout standard_metadata_t standard_metadata);

control ComputeChecksum<H, M>(inout H hdr, inout M meta);

@deparser control Deparser<H>(packet_out b, in H hdr);

package V1Switch<H, M>(
    Parser<H, M> p, VerifyChecksum<H, M> vr, Ingress<H, M> ig,
    Egress<H, M> eg, ComputeChecksum<H, M> ck, Deparser<H> dep);

#endif
