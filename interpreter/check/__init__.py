"""The type checker: from a syntax tree to the closed, monomorphic `ir.Program`.

A declaration that is generic, or that takes compile-time arguments, is checked once as written
(`Context.abstract`), and again for each use with those arguments bound. Only the second pass
leaves anything in the program. Section numbers are those of P4_16 1.2.5.

The language is recursive, and so these modules are: they import one another as modules, not by
name, wherever the import would be circular.
"""

from interpreter.check.program import check_program

__all__ = ["check_program"]
