#include <core.p4>
bit<8> used(in bool b) { if (b) { return 1; } } // error: 'used' can reach its end without returning
bit<8> unused(in bool b) { if (b) { return 1; } } // warning: 'unused' can reach its end
bit<8> ratio(in bit<8> a, in bit<8> b) { return a / b; } // warning: it divides only by a constant power of two

extern Hook { Hook(); abstract bit run(); }
Hook() hook = { bit run() {} }; // error: 'run' can reach its end without returning

control Main(inout bit<8> x, in bit<8> y) {
    action choose() {
        switch (x) { 1: { x = 2; } } // warning: p4c refuses a 'switch' in an action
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
    table idle { actions = { choose; } } // warning: the table 'Main.idle' is never applied
    @noWarn("unused") table spare { actions = { choose; } }
    apply {
        x = used(x == 1) / 4 + ratio(4, 2);
        x = x % y; // warning: p4c may refuse this
        x /= 5; // warning: p4c may refuse this
        t.apply();
    }
}
control Stage(inout bit<8> x, in bit<8> y);
package Top(Stage stage);
Top(Main()) main;
