"""From P4 source to a syntax tree, and back."""

from interpreter.syntax.options import EXTENSIONS, SourceOptions

__all__ = ["EXTENSIONS", "SourceOptions"]
