"""The type checker: from a syntax tree to the closed, monomorphic `ir.Program`.

A declaration that is generic, or that takes compile-time arguments, is checked once as written
(`Context.abstract`), and again for each use with those arguments bound. Only the second pass
leaves anything in the program. Section numbers are those of P4_16 1.2.5.

Expressions, statements and declarations contain one another. A module checks such a part through
its `Context`, so that imports point one way.
"""

from interpreter.check.program import check_program, index_program

__all__ = ["check_program", "index_program"]
