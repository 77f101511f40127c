"""Makes the syntax tree, with a method for each rule of grammar.lark.

A method takes the span of the text that the rule matched, and then the rule's parts.
"""

from interpreter.syntax.building.declarations import DeclarationBuilder as Builder

__all__ = ["Builder"]
