"""Refuses a tree so deep that the stages which recurse over it could overflow the stack."""

from interpreter.diagnostics import InputError
from interpreter.syntax import tree
from interpreter.syntax.limits import MAX_NESTING


def check_nesting(level: list[tree.Node]) -> None:
    for _ in range(MAX_NESTING):
        below: list[tree.Node] = []
        for node in level:
            for part in vars(node).values():
                if isinstance(part, tree.Node):
                    below.append(part)
                elif type(part) is tuple and part and isinstance(part[0], tree.Node):
                    below.extend(part)
        if not below:
            return
        level = below
    message = f"this is nested deeper than the limit of {MAX_NESTING} levels; split it up"
    raise InputError(message, level[0].span)
