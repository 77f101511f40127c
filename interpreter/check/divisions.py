"""Division by a number that is not a constant.

p4c propagates constants, makes shifts of divisions by powers of two, and refuses those that are
left. Petrel can run them all, so it refuses only where p4c surely would, and warns of the rest.
"""

from __future__ import annotations

from collections.abc import Sequence

from interpreter import ir
from interpreter.check import constants
from interpreter.check.context import Session

_MESSAGE = "P4 divides only by numbers known at compile time; use a shift or a table"


def check(session: Session, nodes: Sequence[object]) -> None:
    """`nodes` are all those that the program can reach, in source order."""
    doubtful = []
    for node in nodes:
        match node:
            case (
                ir.Binary(operator="/" | "%", left=dividend, right=divisor)
                | ir.Assign(operator="/" | "%", target=dividend, value=divisor)
            ) if not isinstance(divisor, ir.Constant) and constants.number(dividend) != 0:
                doubtful.append((dividend, divisor, node.span))
    if not doubtful:
        return
    blocks = (node for node in nodes if isinstance(node, ir.Parser | ir.Control))
    inputs = {parameter for block in blocks for parameter in block.parameters}
    shifts = _may_be_powers_of_two(nodes)
    for dividend, divisor, span in doubtful:
        stays = _read((dividend, divisor)) & inputs and not _read(divisor) <= shifts
        (session.report.error if stays else session.report.warn)(_MESSAGE, span)


def _read(expression: object) -> set[ir.Variable]:
    return {node.variable for node in ir.find_all(expression, ir.VariableRef)}


def _may_be_powers_of_two(nodes: Sequence[object]) -> set[ir.Variable]:
    """The variables and parameters that somewhere get one, or a value made only of such."""
    found: set[ir.Variable] = set()
    for node in nodes:
        match node:
            case (
                ir.Declare(variable=variable, initial=value)
                | ir.Assign(target=ir.VariableRef(variable=variable), value=value, operator=None)
                | ir.Argument(parameter=variable, value=value)
            ) if value is not None and _read(value) <= found:
                number = constants.number(value)
                if number is None or number.bit_count() == 1:
                    found.add(variable)
    return found
