"""p4c lets `(int) x` take a run-time `x`. The engines get a width that no result can overflow."""

from __future__ import annotations

from dataclasses import replace

from interpreter import ir
from interpreter.check import type_limits


def with_width(*values: ir.Expression, at_least: int = 1) -> list[ir.Expression]:
    """Expressions of type int, at one signed type.

    A shift by a run-time amount has no bound, so it is exact only in the low `at_least` bits.
    """
    width = max(at_least, *map(_bits_needed, values))
    type_limits.require_modest_width(width, values[0].span)
    return [_retyped(value, ir.BitsType(width, signed=True)) for value in values]


def _bits_needed(value: ir.Expression) -> int:
    match value:
        case ir.Constant(value=int(number)):
            return number.bit_length() + 1
        case ir.Cast(operand=operand):
            return ir.bit_width(operand.type) + 1
        case ir.Unary(operand=operand):
            return _bits_needed(operand) + 1
        case ir.Binary(operator="<<", left=left, right=ir.Constant(value=int(amount))):
            return _bits_needed(left) + amount
        case ir.Binary(operator="<<" | ">>", left=left):
            return _bits_needed(left)
        case ir.Binary(operator="*", left=left, right=right):
            return _bits_needed(left) + _bits_needed(right)
        case ir.Binary(left=first, right=second) | ir.Conditional(if_true=first, if_false=second):
            return max(_bits_needed(first), _bits_needed(second)) + 1
    return 64


def _retyped(value: ir.Expression, type_: ir.BitsType) -> ir.Expression:
    match value:
        case ir.Constant() | ir.Cast():
            return replace(value, type=type_)
        case ir.Unary(operand=operand):
            return replace(value, type=type_, operand=_retyped(operand, type_))
        case ir.Binary(operator="<<" | ">>", left=left):
            return replace(value, type=type_, left=_retyped(left, type_))
        case ir.Binary(left=left, right=right):
            left, right = _retyped(left, type_), _retyped(right, type_)
            return replace(value, type=type_, left=left, right=right)
        case ir.Conditional(if_true=first, if_false=second):
            first, second = _retyped(first, type_), _retyped(second, type_)
            return replace(value, type=type_, if_true=first, if_false=second)
    return ir.Cast(type_, value, span=value.span)
