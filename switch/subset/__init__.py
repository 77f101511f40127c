"""A small part of Python that also translates to LLVM IR.

The packet loops must run where llvmlite is missing, and at native speed where it is not. So each
is written once, in Python, over flat memory, and uses only what `translate` understands:

- functions whose parameters and results are integers or records, and module-level constants;
- assignment, `if`, `while`, `for ... in range(...)`, `break`, `continue` and `return`;
- `+ - * & | ^ << >>`, `//` and `%` of positive numbers, comparisons, `x in (a, b)`,
  `and`, `or`, `not`, `x if c else y`, `min` and `max`;
- fields and embedded arrays of records, `Record.from_address(a)` and `addressof(record)`;
- the primitives of `memory`, and on Linux those of `system`.

Integers are signed and 64 bits wide once compiled, so code must not let them overflow.
"""
