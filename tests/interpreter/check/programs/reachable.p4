#include <core.p4>
bit<8> used(in bool b) { if (b) { return 1; } } // error: 'used' can reach its end without returning
bit<8> unused(in bool b) { if (b) { return 1; } } // warning: 'unused' can reach its end
bit<8> ratio(in bit<8> a, in bit<8> b) { return a / b; } // warning: P4 divides only

extern Hook { Hook(); abstract bit run(); }
Hook() hook = { bit run() {} }; // error: 'run' can reach its end without returning

control Main(inout bit<8> x, in bit<8> y) {
    action choose() {
        switch (x) { 1: { x = 2; } } // error: an action cannot 'switch'
    }
    table t {
        key = { x: ternary; }
        actions = { choose; }
        const entries = {
            0x10 &&& 0xf0: choose;
            0x1f &&& 0xf0: choose; // warning: this entry matches just what the one at
            0x20 &&& 0xff: choose;
            0x20: choose; // error: this entry has the same keys as an earlier one
        }
    }
    apply {
        x = used(x == 1) / 3 + ratio(4, 2);
        x = x % y; // error: P4 divides only by numbers known at compile time
        bit<8> four = 4;
        x = x / four; // warning: P4 divides only
        bit<8> five = 5;
        x = x / five; // error: P4 divides only
        t.apply();
    }
}
control Stage(inout bit<8> x, in bit<8> y);
package Top(Stage stage);
Top(Main()) main;
