"""Operators and casts on values (P4_16 1.2.5, sections 8.5 to 8.11)."""

import operator
from collections.abc import Callable

from interpreter import ir
from interpreter.runtime.values import Composite, Value, compose, equal, pack, wrap


def _divide(left: int, right: int) -> int:
    """Towards zero. Division by zero, which the language leaves open, gives 0."""
    quotient = abs(left) // abs(right) if right else 0
    return quotient if (left < 0) == (right < 0) else -quotient


def _remainder(left: int, right: int) -> int:
    return left - right * _divide(left, right) if right else 0


_ARITHMETIC: dict[str, Callable[[int, int], int]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": _divide,
    "%": _remainder,
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
}
_COMPARISONS: dict[str, Callable[[Value, Value], bool]] = {
    "==": equal,
    "!=": lambda left, right: not equal(left, right),
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def unary(symbol: ir.UnaryOperator, type_: ir.Type, operand: Value) -> Value:
    if symbol == "!":
        return not operand
    return wrap(type_, ~operand if symbol == "~" else -operand)


def binary(symbol: str, type_: ir.Type, left: Value, right: Value, right_type: ir.Type) -> Value:
    """Every operator but `&&` and `||`, which the evaluator cuts short. `type_` is the result's."""
    if symbol in _COMPARISONS:
        return _COMPARISONS[symbol](left, right)
    if symbol in _ARITHMETIC:
        return wrap(type_, _ARITHMETIC[symbol](left, right))
    if symbol == "++":
        if type_ is ir.STRING:
            return left + right
        return wrap(type_, left << ir.bit_width(right_type) | pack(right_type, right))
    width = ir.bit_width(type_)
    if symbol in ("<<", ">>"):
        amount = min(right, width)
        return wrap(type_, left << amount if symbol == "<<" else left >> amount)
    lowest = -((1 << width) >> 1) if ir.is_signed(type_) else 0
    exact = left + right if symbol == "|+|" else left - right
    return max(lowest, min(exact, lowest + (1 << width) - 1))


def cast(type_: ir.Type, value: Value) -> Value:
    if type(value) is not Composite:
        return wrap(type_, value) if isinstance(value, int) else value
    plain = ir.representation(type_)
    types = [plain.element] * len(value.parts) if isinstance(plain, ir.ListType) else None
    parts = map(cast, types or ir.component_types(plain) or (), value)
    return compose(plain, parts, value.valid)
