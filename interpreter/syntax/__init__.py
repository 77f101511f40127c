"""From P4 source to a syntax tree, and back."""

from interpreter.syntax.options import EXTENSIONS, SourceOptions
from interpreter.syntax.parser import Parsed, parse_file, parse_text

__all__ = ["EXTENSIONS", "Parsed", "SourceOptions", "parse_file", "parse_text"]
