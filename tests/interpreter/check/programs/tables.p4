#include <core.p4>
header h_t { bit<8> f; bit<8> g; }

control Tables(inout h_t h) {
    action set(bit<8> value) { h.f = value; }
    action bump(inout bit<8> x) { x = x + 1; }
    action other() {}
    table bare { key = { h.f: exact; } } // error: the table 'bare' needs an 'actions' property
    table keys {
        key = {
            h.f: exakt; // error: 'exakt' is not a match kind; did you mean 'exact'?
            h: exact; // error: a table key must be a number with a width, a bool or an enum, not h_t
            h.f + h.g: exact; // error: this key has no name of its own
        }
        actions = { set; }
        size = true; // error: the size of a table must be an integer
        size = 4; // error: the property 'size' is given twice
        defualt_action = other; // warning: did you mean 'default_action'?
    }
    table lists {
        actions = {
            other;
            other; // error: the action 'other' is listed twice
            set(1); // error: the control plane sets 'value' of 'set'
            bump; // error: 'bump' needs an argument for its parameter 'x'
            h; // error: 'h' is a value, not an action
        }
        default_action = set(1);
    }
    table unlisted {
        actions = { set; }
        default_action = other; // error: 'other' is not among the actions of the table 'unlisted'
    }
    table differs {
        actions = { bump(h.f); }
        default_action = bump(h.g); // error: argument 'x' must be the same as in the list of actions
    }
    table fixed {
        key = { h.f: ternary; }
        actions = { set; @defaultonly other; @tableonly NoAction; }
        default_action = NoAction; // error: 'NoAction' is @tableonly
        const entries = {
            h.g: set(1); // error: the key of an entry must be known at compile time
            1: set(h.g); // error: must be known at compile time
            2: other; // error: 'other' is @defaultonly
            priority = 1: 3: set(1); // error: 'const entries' match in the order written
        }
    }
    table ranked {
        key = { h.f: ternary; }
        actions = { other; }
        entries = {
            1: other; // error: the first entry needs a priority
            priority = 5: 2: other;
        }
    }
    table unranked {
        key = { h.f: exact; }
        actions = { other; }
        entries = { priority = 5: 2: other; } // error: priorities are only for a table with a ternary
    }
    action applies() { lists.apply(); } // error: a table cannot be applied in an action
    apply {
        bare.apply();
        switch (unlisted.apply().action_run) {
            set: {}
            other: {} // error: 'other' is not an action of the table 'unlisted'
            set: {} // error: this label appears twice
        }
        switch (h.f) {
            h.g: {} // error: a switch label must be known at compile time
        }
        switch (h.f) { default: {} 1: {} } // error: 'default' must be the last label
        switch (h.isValid()) {} // error: a switch chooses by a number, an enum or an error, not by bool
        bit<32> run = keys.apply().action_run; // error: 'action_run' stands only as the subject
    }
}

control Slips(inout h_t h) {
    action skip() {}
    table routes {
        key = { h.f: lpm; }
        actions = { skip; }
        const entries = {
            0xa0 / 4: skip; // warning: this '/' divides; a prefix is written with a mask
        }
    }
    table kinds {
        key = { exact: exact; } // error: a table key must be a number with a width
        actions = { skip; }
    }
    table quiet {
        key = { h.f: ternary; }
        actions = { skip; }
        @noWarn("duplicate_priorities") entries = { priority = 1: 1: skip; priority = 1: 2: skip; }
    }
    apply {
        apply(routes); // error: a table is applied as 'TABLE.apply();'
        if (routes.hit) {} // error: 'routes' is a table, not a value; it is used by 'routes.apply()'
        if (routes.apply()) {} // error: not apply_result; did you mean '.hit'?
        if (routes.apply().hit()) {} // error: it is a field, so drop the '()'
        if (h) {} // error: not h_t; did you mean '.isValid()'?
        if (h.f == 1); // warning: this ';' ends the 'if'
        switch (routes.apply()) {} // error: did you mean '.action_run'?
        switch (routes.apply().action_run) { .skip: {} } // error: 'skip' is not declared
        switch (exact) {} // error: not by match_kind
        skip.apply(); // error: 'skip' is an action, not a value; it is run by 'skip();'
    }
}

control WrongSubject(in bit<8> x) {
    apply {
        switch (x) { // error: this switch chooses by bit<8>, but none of its labels has that type
            error.NoError: {}
            default: {}
        }
        switch (x) {
            1: {}
            true: {} // error: a label of this switch must have type bit<8>, not bool
        }
    }
}
