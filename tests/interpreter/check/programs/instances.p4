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
Hook() mistaken = { // error: this instance of Hook does not implement 'run' as declared
    bool run(in bit<8> x) { return true; }
    void walk() {} // error: Hook has no abstract method 'walk'
};

control Outer(inout a_t h, in bit<8> n) {
    Read() reader; // error: a parser can be instantiated only in a parser
    Sized(n) sized; // error: must be known at compile time
    Stage<a_t>() stage; // error: the control 'Stage' is declared without a body
    apply { sized.apply(h); }
}

extern Holder { Holder(Stage<a_t> stage); }
Holder(UsesA()) holder; // error: a control cannot be passed to an extern
package Any<T>(T anything);
Any(UsesA()) any; // error: the control UsesA cannot be a type argument
extern Cell<T> { Cell(); void put(in T value); }
Cell<string>() text; // error: parameter 'value' of 'put' in Cell<string>: string exists only
extern Spare { Spare(); @optional abstract void run(); }
Spare() spare; // error: this instance must implement the abstract method 'run'
extern Twice {
    abstract void run();
    abstract void run(in bit x); // error: the abstract method 'run' is overloaded
}
void cells(in Cell<bit>[2] row) {} // error: Cell<bit<1>>[2] exists only at compile time
struct row_t { Cell<bit>[2] row; } // error: values of that type cannot be stored

Any<_>(UsesA()) whatever;
header boxed_t<T> { T value; } // error: field 'value' of boxed_t<error> cannot have type error
extern Boxer<T> { void put(in boxed_t<T> box); }
typedef Boxer<error> ErrorBoxer;
package Fed(Stage<packet_in> stage); // error: parameter 'h' of 'Stage' in Stage<packet_in>
extern Rows<T> { Rows(); T[2] get(); }
Rows<int>() rows; // error: an array or stack cannot have elements of type int
extern void take<T>(in T value);
extern tuple<T> make<T>();
extern void nothing();
void calls() {
    make<void>(); // error: a tuple cannot have an element of type void
    take({ nothing() }); // error: a tuple cannot have an element of type void
}
extern Timer {
    @synchronous(expird) void tick(); // error: Timer has no method 'expird'; did you mean 'expired'?
    abstract void expired();
}
