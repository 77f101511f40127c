// A switch of three stages: parse, one match-action pipeline, deparse.

#ifndef _THREE_STAGE_P4_
#define _THREE_STAGE_P4_

#include <core.p4>

struct standard_metadata_t {
    bit<8>  ingress_port;
    bit<32> packet_length;  // in bytes
    bit<8>  egress_port;
}

// The packet is discarded once the pipeline ends.
extern void drop();

parser Parse<H>(packet_in packet, out H headers, inout standard_metadata_t metadata);
control Pipeline<H>(inout H headers, inout standard_metadata_t metadata);
control Deparse<H>(packet_out packet, in H headers);

package Switch<H>(Parse<H> parse, Pipeline<H> pipeline, Deparse<H> deparse);

#endif
