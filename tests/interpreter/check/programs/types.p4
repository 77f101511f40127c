header h_t { bit<8> f; }
struct plain_t { bit<8> f; }
enum Plain { a }
extern Box<T> { Box(); }
control Stage();
struct Pair<T> { T left; T right; }

header bad_t {
    Plain p; // error: field 'p' of bad_t cannot have type Plain: a header holds only bits
    h_t inner; // error: field 'inner' of bad_t cannot have type h_t
    plain_t nested;
    bit<8> twice;
    bit<8> twice; // error: 'twice' is declared twice
}
header_union u_t { plain_t s; } // error: a header union holds only headers
struct s_t { string text; } // error: values of that type cannot be stored
header Generic<T> {
    T value; // error: field 'value' of Generic<h_t> cannot have type h_t
}
typedef Generic<h_t> nested_t;
typedef bit<(-1)> negative_t; // error: the width of bit<> must be at least 0, not -1
typedef int<0> empty_t; // error: the width of int<> must be at least 1, not 0
typedef bit<(true)> truth_t; // error: a width must be an integer known at compile time
typedef h_t[-1] short_t; // error: the size of a stack cannot be negative
typedef Pair bare_t; // error: 'Pair' takes 1 type argument, not 0
typedef h_t<bool> odd_t; // error: 'h_t' is not generic
typedef Pair<Pair<bool>> deep_t; // error: 'Pair' cannot be a type argument of itself
typedef Box<Stage> staged_t; // error: the control Stage cannot be a type argument
typedef tuple<Box<bool>> boxed_t; // error: a tuple cannot have an element of type Box<bool>
type plain_t new_t; // error: 'type' is based on bit<W>, int<W>, bool or another 'type'
enum bool Flag { on = true } // error: an enum is based on bit<W> or int<W>, not on bool
enum bit<2> Small { big = 4 } // error: the value of 'big', 4, does not fit in bit<2>
enum bit<2> Next { one = 1, two = one + 1 }

extern Device {
    void Device(); // error: a constructor has no return type
    Device(in bit<8> size); // error: a constructor's parameters have no direction
    int size(); // error: a method cannot return int
    void poke(bit<8> at);
    void poke(bit<16> at); // error: 'poke' is declared twice with the same parameter names
}
extern void log(in string text); // error: string exists only at compile time
extern void get(out bit<8> x = 1); // error: an 'out' parameter cannot have a default value
void maybe(@optional in bit<8> x) {} // error: @optional is allowed only where there is no body
action give(Box<bool> box) {} // error: an action cannot take a value of type Box<bool>
action order(bit<8> data, in bit<8> x) {} // error: 'x' has a direction, so it must come before 'data'

void variables(inout bad_t broken) {
    broken.p = 1;
    int n = 1; // error: a variable cannot have type int; give it a width
    n = n + 1;
    Box<bool> box; // error: Box<bool> is instantiated, not declared as a variable
    Pair<_> pair; // error: '_' cannot stand for a type here
    const bit<8> c = broken.twice; // error: must be known at compile time
}

type bit<8> Port;
type Port Inner;
const Inner SKIPS = (Inner)8w1; // error: cannot cast bit<8> to Inner
