header h_t { bit<8> f; bit<16> g; }
struct s_t { bit<8> a; bool b; }
enum bit<8> Code { ok = 0 }
type bit<8> Port;

void arithmetic(inout bit<8> x, inout bit<16> wide, inout int<8> s, inout bool b, inout Port p) {
    x = wide; // error: the assigned value must have type bit<8>, not bit<16>: the widths differ
    x = s; // error: must have type bit<8>, not int<8>: the signs differ
    x = x + wide; // error: '+' needs operands of one type, not bit<8> and bit<16>
    x += wide; // error: '+' needs operands of one type
    b = b & b; // error: '&' works on numbers, not on bool; did you mean '&&'?
    b |= b; // error: '|=' works on bit<W> and int<W>, not bool
    if (x) {} // error: a condition must have type bool, not bit<8>: a number is not a condition
    x = ~1; // error: '~' needs an operand with a width
    x = 1 |+| 2; // error: '|+|' needs an operand with a width
    x = x / 0; // error: division by zero
    x = x % -2; // error: '%' is not defined on negative numbers
    s = s / 2; // error: '/' is not defined on the signed type int<8>
    x = x << -1; // error: a shift amount cannot be negative
    x = x << s; // error: a shift amount must be an unsigned number, not int<8>
    x = 1 << x; // error: a value shifted by a run-time amount needs a width
    wide = x ++ 1; // error: '++' joins two values with widths, or two strings
    x = b ? 1 : 2; // error: one branch of '?:' needs a width
    x = b ? x : wide; // error: each branch of '?:' must have type bit<8>, not bit<16>
    b = x == b; // error: cannot compare bit<8> with bool
    x = x[8:1]; // error: bit 8 is outside bit<8>, whose top bit is 7
    x = wide[0:7]; // error: a slice is written [high:low]
    x = wide[x:0]; // error: a bound of a slice must be an integer known at compile time
    x = wide[s +: 8]; // error: a bit position must be an unsigned number
    x = x[0]; // error: bit<8> cannot be indexed; one bit is written [n:n]
    x = (bit<8>)(int<16>)x; // error: one cast changes the width or the sign, not both
    b = (bool)x; // error: only bit<1> converts to bool
    b = (bool)2; // error: only the integers 0 and 1 can be cast to bool
    Code c = 1; // error: must have type Code, not int: that needs the cast (Code)
    x = c + Code.ok;
    p = x; // error: must have type Port, not bit<8>: that needs the cast (Port)
    p = p + 1; // error: '+' works on numbers, not on Port; cast it to bit<8> first
}

void literals(out bit<8> x, out int<8> s) {
    x = 256; // warning: 256 does not fit in bit<8>, and becomes 0
    x = -1; // warning: -1 does not fit in bit<8>, and becomes 255
    s = 8s128; // warning: 128 does not fit in int<8>, and becomes -128
    s = -8s128;
    x = x >> 8; // warning: a shift by 8 moves every bit out of bit<8>
}

void aggregates(inout h_t h, inout s_t s, inout h_t[2] stack, in h_t given, bit<8> data) {
    h = { 1 }; // error: h_t has 2 fields, but this list has 1
    s = { 1, 2 }; // error: field 'b' of s_t must have type bool, not int
    s = { a = 1 }; // error: no value is given for field 'b' of s_t
    s = { a = 1, c = true }; // error: s_t has no field 'c'
    s = { a = 1, a = 2, ... }; // error: field 'a' is given twice
    s = {#}; // error: must have type s_t, not '{#}'
    s = h; // error: must have type s_t, not h_t
    stack[2].f = 1; // error: index 2 is outside h_t[2], whose indices are 0 to 1
    if (stack.size > 2) { stack[2].f = 1; }
    stack.f = 1; // error: choose an element first
    h = stack.last; // error: 'last' of a stack can be used only in a parser
    stack.push_front(h.f); // error: the count of 'push_front' must be an integer known at compile time
    given.f = 1; // error: must be writable, but 'given' is an 'in' parameter
    given.setValid(); // error: the receiver of 'setValid' must be writable
    data = 1; // error: 'data' is a parameter without a direction
}
