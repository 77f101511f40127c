#include <core.p4>
header h_t { bit<8> f; }
header options_t { varbit<32> data; }
struct meta_t { bit<8> f; }
extern void copy<T>(out T to, in T from);
extern void show<T>(in T value);
extern void fixed(bit<8> size);
extern void pick(in bit<8> a);
extern void pick(in bit<8> b);
extern T make<T>();
extern Counter { Counter(bit<8> size); void count(); }
action nothing() {}

void calls(inout bit<8> x, inout bit<16> wide) {
    copy(x); // error: 'copy' needs an argument for its parameter 'from'
    copy(x, x, x); // error: 'copy' takes 2 arguments, not 3
    copy(to = x, form = x); // error: 'copy' has no parameter 'form'; did you mean 'from'?
    copy(to = x, x); // error: either every argument is named, or none is
    copy(x + 1, x); // error: the 'out' argument 'to' of 'copy' must be writable
    copy(x, wide); // error: argument 'from' of 'copy' must have type bit<8>, not bit<16>
    copy<bit<16>>(x, 1); // error: the 'out' argument 'to' of 'copy' must have type bit<16>, not bit<8>
    copy(x, _); // error: '_' is allowed only for an 'out' parameter
    show(5); // error: cannot infer the type 'T' in this use of 'show': give the number a width
    show({ x, 5 }); // error: give the number a width
    show<bool, bool>(true); // error: 'show' takes 1 type argument, not 2
    make(); // error: cannot infer the type 'T' in this use of 'make'; give the type arguments
    x = make();
    fixed(x); // error: which has no direction, must be known at compile time
    pick(x); // error: this call of 'pick' is ambiguous; name the arguments
    pick(b = x);
    pick(); // error: no declaration of 'pick' takes
    nothing(); // error: a function cannot call the action 'nothing'
    verify(true, error.NoMatch); // error: 'verify' can be called only in a parser
    static_assert(1 > 2, "order"); // error: static assertion failed: order
    exit; // error: a function cannot 'exit'
    break; // error: 'break' stands only inside a 'for' loop
    return x; // error: 'return' takes a value only in a function that returns one
}

bit<8> result() { return; } // error: 'return' needs a value of type bit<8> here

T twice<T>(in T x) { return x + x; } // error: '+' works on numbers, not on T

parser Reads(packet_in packet, out h_t h, out options_t options, out meta_t meta) {
    state start {
        packet.extract(meta); // error: 'extract' fills a header, not meta_t
        packet.extract(options); // error: 'extract' needs its size in bits as well
        packet.extract(h, 8); // error: h_t has no varbit field
        options = packet.lookahead<options_t>(); // error: 'lookahead' needs a type of fixed width
        packet.extrct(h); // error: packet_in has no method 'extrct'; did you mean 'extract'?
        nothing(); // error: a parser cannot call the action 'nothing'
        transition accept;
    }
}

control Writes(packet_out packet, in meta_t meta) {
    apply {
        packet.emit(meta); // error: not bit<8> (field 'f' of meta_t)
        Counter(1) late; // error: an instance cannot be declared among statements
    }
}

extern void report<T>(in T data);
action idle() {}
control Reports() {
    table t { actions = { idle; } default_action = idle; }
    apply {
        report(t.apply()); // error: the result of a table cannot be passed
        for (bool b in (list<bit<8>>){ 1 }) {} // error: cannot cast bit<8> to bool
    }
}
