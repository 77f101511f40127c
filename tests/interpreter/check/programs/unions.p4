union U { bit<8> number; bool truth; }
extern void fill(out bit<8> x);

void unions(inout U u, in U given, inout bit<8> x) {
    u.number = 1;
    u.truth = 1; // error: must have type bool, not int
    u.nubmer = 1; // error: U has no field 'nubmer'; did you mean 'number'?
    x = u.number; // error: field 'number' of the union U can be read only by a switch
    u.number += 1; // error: can be read only by a switch
    fill(u.number); // error: can be read only by a switch
    given.number = 1; // error: 'given' is an 'in' parameter
    if (u == given) {} // error: values of type U cannot be compared
    switch (u) {
        number: { x = number; }
        number: {} // error: this label appears twice
        truth: // error: each label of a switch on a union needs its own block
        default: { x = number; } // error: 'number' is not declared
    }
}
