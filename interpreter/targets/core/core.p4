// The core library, which every architecture shares (P4_16 1.2.5, "P4 core library").

#ifndef _CORE_P4_
#define _CORE_P4_

error {
    NoError,
    PacketTooShort,        // extract, lookahead or advance ran past the end of the packet
    NoMatch,               // no case of a select fitted
    StackOutOfBounds,      // `next` of a full header stack, or `last` of an empty one
    HeaderTooShort,        // a varbit field was given more bits than it holds
    ParserTimeout,         // the parser took too many steps
    ParserInvalidArgument  // a size that the target cannot handle, such as half a byte
}

match_kind { exact, ternary, lpm }

// The packet that a parser reads, with a cursor.
extern packet_in {
    // Fill a header from the cursor, make it valid and move the cursor past it.
    void extract<T>(out T hdr);
    // The same, for a header that has one varbit field.
    void extract<T>(out T variableSizeHeader, in bit<32> variableFieldSizeInBits);
    // Read a value and leave the cursor where it is.
    T lookahead<T>();
    void advance(in bit<32> sizeInBits);
    // The size of the whole packet in bytes.
    bit<32> length();
}

// The packet that a deparser builds.
extern packet_out {
    // Append a header if it is valid, or each header of a stack, union or struct.
    void emit<T>(in T hdr);
}

// In a parser: unless `check` holds, go to `reject` with the given error.
extern void verify(in bool check, in error toSignal);

// Refuse the program unless `check` holds at compile time.
extern bool static_assert(bool check, string message);
extern bool static_assert(bool check);

@noWarn("unused") action NoAction() {}

#endif
