header eth_t { bit<48> dst; bit<16> kind; }
header ip_t { bit<8> ttl; }
struct headers_t { eth_t eth; ip_t ip; }
enum Colour { red, green }
const bit<8> LIMIT = 4;
const bit<8> TWICE = 4;
const bit<8> TWICE = 5; // error: 'TWICE' is declared twice
const bool EITHER = TWICE;
const bit<8> EARLY = LATE; // error: 'LATE' is used before its declaration
const bit<8> LATE = 1;
const bit<8> SILENT = EARLY + 1;
error { Short }
error { Short } // error: the error 'Short' is declared twice
match_kind { fuzzy, fuzzy } // error: the match kind 'fuzzy' is declared twice

void spin() {
    spin(); // error: 'spin' cannot refer to itself: P4 has no recursion
}

control Names(inout headers_t hdr, in bit<8> port) {
    action first() {
        second(); // error: 'second' is used before its declaration
    }
    action second() {}
    table t { actions = { second; } } // error: 'NoAction' is not declared; is '#include <core.p4>' missing?
    apply {
        hdr.ip.ttl = LIMT; // error: 'LIMT' is not declared; did you mean 'LIMIT'?
        hdr.ip.tll = 1; // error: ip_t has no field 'tll'; did you mean 'ttl'?
        hdr.eth.ttl = 1; // error: eth_t has no field 'ttl'
        hdr.ttl = 1; // error: headers_t has no field 'ttl'; did you mean 'ip.ttl'?
        hdr.ip.ttl.low = 1; // error: bit<8> has no fields, so no 'low'
        Colour c = Colour.gren; // error: Colour has no member 'gren'; did you mean 'green'?
        c = red; // error: 'red' is not declared; did you mean 'Colour.red'?
        ttl = 1; // error: 'ttl' is not declared; did you mean 'hdr.ip.ttl'?
        bool yes = True; // error: 'True' is not declared; did you mean 'true'?
        mark_to_drop(hdr); // error: is '#include <v1model.p4>' missing?
        hdr.ip.setvalid(); // error: ip_t has no method 'setvalid'; did you mean 'setValid'?
        hdr.setValid(); // error: headers_t has no method 'setValid'; only a header has it
        if (hdr.ip.isValid) {} // error: 'isValid' is a method: write 'isValid()'
        t(); // error: 't' is a table, and cannot be called; did you mean 't.apply()'?
        hdr.ip.ttl = second; // error: 'second' is an action, not a value
        { bit<8> port = 1; } // error: 'port' hides a parameter of the same name
    }
}

const bit<8> main = 0; // error: 'main' must be an instance of a package
