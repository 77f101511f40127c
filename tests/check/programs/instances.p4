#include <core.p4>
struct a_t {}
struct b_t {}
parser Reader<H>(out H h);
control Stage<H>(inout H h);
package Top<H>(Reader<H> reader, Stage<H> stage);
extern Hook { Hook(); abstract bit<8> run(in bit<8> x); }

parser Read(out a_t h) { state start { transition accept; } }
control UsesA(inout a_t h) { apply {} }
control UsesB(inout b_t h) { apply {} }
control ReadsA(in a_t h) { apply {} }
control Extra(inout a_t h, in bool more) { apply {} }
control Sized(inout a_t h)(bit<8> size) {
    apply {
        static_assert(size > 1); // error: static assertion failed
    }
}

Top(Read(), UsesB()) wrong_type; // error: parameter 'h' of UsesB must be 'inout a_t', not 'inout b_t'
Top(Read(), ReadsA()) wrong_direction; // error: must be 'inout a_t', not 'in a_t'
Top(Read(), Extra()) wrong_count; // error: Extra has 2 parameters, but needs 1
Top(UsesA(), UsesA()) wrong_kind; // error: UsesA is a control, not a parser
Top(Read(), Sized(1)) too_small;
Top(Read(), Sized(2)) main;
UsesA() loose; // error: a control can be instantiated only in a control, or as an argument
packet_in() packet; // error: the extern 'packet_in' is declared without a constructor
Hook() unfinished; // error: this instance must implement the abstract method 'run'
Hook() mistaken = {
    bool run(in bit<8> x) { return true; } // error: 'run' does not match the abstract method of Hook
    void walk() {} // error: Hook has no abstract method 'walk'
};

control Outer(inout a_t h, in bit<8> n) {
    Read() reader; // error: a parser can be instantiated only in a parser
    Sized(n) sized; // error: must be known at compile time
    Stage<a_t>() stage; // error: the control 'Stage' is declared without a body
    apply { sized.apply(h); }
}
