"""What the front end refuses, so that no input can exhaust time, memory or the stack."""

import sys

# Levels of the syntax tree. Each operator of `a + b + c` is a level; an `else if` is not.
MAX_NESTING = 500
MAX_WIDTH = 1 << 20
# Even in hexadecimal, within the 4,300 decimal digits that Python will print.
MAX_LITERAL_DIGITS = 3500
# Of one file. Counting tokens takes seconds, and this takes none.
MAX_CHARACTERS = 8_000_000
MAX_TOKENS = 2_000_000
MAX_INCLUDE_DEPTH = 100
MAX_INCLUDES = 10_000
MAX_MACRO_DEPTH = 200
# Tokens handled for one use of a macro, and for all uses, counting each level of expansion.
MAX_MACRO_WORK = 500_000
MAX_TOTAL_MACRO_WORK = 5_000_000
MAX_SYNTAX_ERRORS = 10

_FRAMES_PER_LEVEL = 24


def allow_deep_recursion() -> None:
    """Let every later stage recurse over a tree of `MAX_NESTING` levels.

    The limit is never lowered again, because other threads may be relying on it.
    """
    sys.setrecursionlimit(max(sys.getrecursionlimit(), MAX_NESTING * _FRAMES_PER_LEVEL))
