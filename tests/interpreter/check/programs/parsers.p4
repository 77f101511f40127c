#include <core.p4>
header h_t { bit<8> f; bit<16> g; }

parser NoStart() { state begin { transition accept; } } // error: needs a state named 'start'

parser States(in h_t h) {
    value_set<bit<16>>(4) wide;
    state start {
        transition select(h.f, h.g) {
            (1, 2): second;
            (1, 2, 3): accept; // error: this keyset has 3 values for 2 keys
            1: accept; // error: this keyset has 1 value for 2 keys
            (16w1, _): accept; // error: this keyset must have type bit<8>, not bit<16>
            (2, _): secnd; // error: this parser has no state 'secnd'; did you mean 'second'?
            wide: accept; // error: this value set holds bit<16>
            (9 .. 1, _): accept; // warning: this range is empty
            default: accept;
            (3, 3): accept; // warning: this case follows a default
        }
    }
    state second {
        transition select(h) { default: accept; } // error: 'select' chooses by numbers with widths
    }
    state third {
        transition select(h.isValid()) { 1 &&& 1: accept; } // error: '&&&' matches numbers, not bool
    }
    state accept { transition reject; } // error: the state 'accept' is built in
}

parser Loose() {
    state start {} // warning: the state 'start' has no transition, so it rejects
    state spare { transition accept; } // warning: no transition leads to the state 'spare'
}

parser Spins() { state start { transition start; } } // error: never reaches 'accept' or 'reject'
parser Empty();
package Top(Empty p);
Top(Spins()) main;

enum Plain { one }
parser Misuse(packet_in packet, inout h_t[2] stack, in bit<8> x)(bit<8> size) {
    bit<8> reject; // error: the state 'reject' is built in
    value_set<bit<8>>(size) sized; // error: the size of a value set must be an integer known
    value_set<bit<8>>(2) known;
    state start {
        stack.pop_front(1); // error: 'pop_front' cannot be used in a parser
        Plain p = packet.lookahead<Plain>(); // error: 'lookahead' needs a type of fixed width
        extract(stack[0]); // error: 'extract' is not declared; did you mean 'packet.extract'?
        transition select(8w1, 8w2) {
            (x &&& x, _): accept; // error: in a select on a constant, a mask must be known
            (known &&& 1, 1): accept; // error: 'known' is a value set, not a value
        }
    }
}

parser WrongKey(in h_t h) {
    value_set<h_t[2]>(1) stacks; // error: a value set cannot have elements of type h_t[2]
    state start {
        transition select(h.f) { // error: this select chooses by (bit<8>), but none of its cases
            16w0x800: accept;
            16w0x86dd: accept;
            default: reject;
        }
    }
}
