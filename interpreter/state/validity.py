"""Which headers within a register's cell or a digest are valid.

The headers of a type are numbered from 0 in the order of its fields, depth first. Bit `i` of a
validity mask is set if header `i` is valid.
"""

from collections.abc import Iterator

from interpreter import ir
from interpreter.state.schema import constant_bits


def header_count(type_: ir.Type) -> int:
    if isinstance(ir.representation(type_), ir.HeaderType):
        return 1
    return sum(map(header_count, ir.component_types(type_) or ()))


def constant_cell(expression: ir.Expression) -> int:
    """A compile-time known value as a register's cell holds it: the mask above the data."""
    return _mask(_written(expression)) << ir.bit_width(expression.type) | constant_bits(expression)


def implied_validity(type_: ir.Type, bits: int) -> int:
    """For data that comes as a bare number. In a union, the first non-zero member is valid."""
    return _mask(_implied(type_, bits))


def _mask(flags: Iterator[bool]) -> int:
    return sum(flag << position for position, flag in enumerate(flags))


def _written(expression: ir.Expression) -> Iterator[bool]:
    if not isinstance(expression, ir.Aggregate):
        yield from [False] * header_count(expression.type)
    elif isinstance(ir.representation(expression.type), ir.HeaderType):
        yield True
    else:
        for component in expression.components:
            yield from _written(component)


def _implied(type_: ir.Type, bits: int) -> Iterator[bool]:
    plain, remaining = ir.representation(type_), ir.bit_width(type_)
    if isinstance(plain, ir.HeaderType):
        yield True
        return
    for component in ir.component_types(plain) or ():
        remaining -= (width := ir.bit_width(component))
        own = bits >> remaining & ((1 << width) - 1)
        if isinstance(plain, ir.HeaderUnionType):
            yield bool(own)
            bits = 0 if own else bits
        else:
            yield from _implied(component, own)
