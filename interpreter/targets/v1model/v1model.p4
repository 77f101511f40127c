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
    // Ingress chooses the way out by writing egress_spec; egress reads it from egress_port.
#if V1MODEL_VERSION >= 20200408
    PortId_t ingress_port;
    PortId_t egress_spec;
    PortId_t egress_port;
#else
    bit<9> ingress_port;
    bit<9> egress_spec;
    bit<9> egress_port;
#endif
    // 0 normal, 1 ingress clone, 2 egress clone, 4 recirculated, 5 multicast, 6 resubmitted.
    bit<32> instance_type;
    bit<32> packet_length;  // in bytes

    // For egress to read. Times are in microseconds and depths in packets.
    @alias("queueing_metadata.enq_timestamp") bit<32> enq_timestamp;
    @alias("queueing_metadata.enq_qdepth")    bit<19> enq_qdepth;
    @alias("queueing_metadata.deq_timedelta") bit<32> deq_timedelta;
    @alias("queueing_metadata.deq_qdepth")    bit<19> deq_qdepth;

    @alias("intrinsic_metadata.ingress_global_timestamp") bit<48> ingress_global_timestamp;
    @alias("intrinsic_metadata.egress_global_timestamp")  bit<48> egress_global_timestamp;

    // A group other than 0 wins over egress_spec. egress_rid tells its copies apart.
    @alias("intrinsic_metadata.mcast_grp")  bit<16> mcast_grp;
    @alias("intrinsic_metadata.egress_rid") bit<16> egress_rid;

    // Neither fault drops the packet: that is for ingress to decide.
    bit<1> checksum_error;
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

// Each is an array of `size` cells. An index past the end changes no cell.
#if V1MODEL_VERSION >= 20200408
extern counter<I> {
    counter(bit<32> size, CounterType type);
    void count(in I index);
}

extern meter<I> {
    meter(bit<32> size, MeterType type);
    void execute_meter<T>(in I index, out T result);
}

extern register<T, I> {
    register(bit<32> size);
    @noSideEffects void read(out T result, in I index);
    void write(in I index, in T value);
}
#else
extern counter {
    counter(bit<32> size, CounterType type);
    void count(in bit<32> index);
}

extern meter {
    meter(bit<32> size, MeterType type);
    void execute_meter<T>(in bit<32> index, out T result);
}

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

// These two also cover the bytes that the parser left unread.
extern void verify_checksum_with_payload<T, O>(
    in bool condition, in T data, in O checksum, HashAlgorithm algo);
@noSideEffects extern void update_checksum_with_payload<T, O>(
    in bool condition, in T data, inout O checksum, HashAlgorithm algo);

// ---- Values for a table's `implementation` ----

extern action_profile {
    action_profile(bit<32> size);
}

extern action_selector {
    action_selector(HashAlgorithm algorithm, bit<32> size, bit<32> outputWidth);
}

// ---- The packet's fate ----
// These take effect when ingress or egress ends, not at the call.

enum CloneType { I2E, E2E }

// Set egress_spec to the drop port and mcast_grp to 0. A later write can undo it.
@pure extern void mark_to_drop(inout standard_metadata_t standard_metadata);

// Send a copy to the ports of a clone session.
extern void clone(in CloneType type, in bit<32> session);

// The new packet keeps the user metadata that is annotated @field_list(index).
extern void clone_preserving_field_list(in CloneType type, in bit<32> session, bit<8> index);
extern void resubmit_preserving_field_list(bit<8> index);
extern void recirculate_preserving_field_list(bit<8> index);

// Send no more than `length` bytes.
extern void truncate(in bit<32> length);

// Hand `data` to the controller. A struct type gives the digest its name in P4Info.
extern void digest<T>(in bit<32> receiver, in T data);

// ---- Debugging ----

extern void assert(in bool check);
extern void assume(in bool check);

// Each {} in `msg` stands for the next item of `data`.
extern void log_msg(string msg);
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
