"""bmv2's runtime CLI.

`commands` reads words, calls the state's operations and prints bmv2's lines. `interpreter` runs
them. Nothing is imported here, since most switches never get a command.
"""
