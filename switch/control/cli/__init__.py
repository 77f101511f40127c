"""bmv2's runtime CLI, on the state objects.

`operations` does the work in bmv2's terms (handles, its error codes, the smallest priority
wins) and is shared with the Thrift server. `commands` reads words and prints bmv2's lines, and
`interpreter` runs them. Nothing is imported here, since most switches never get a command.
"""
