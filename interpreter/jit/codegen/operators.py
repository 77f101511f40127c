"""Operators on scalars. None may reach what LLVM leaves undefined."""

from __future__ import annotations

from interpreter import ir
from interpreter.jit.emitter import Emitter, Value, constant, integer
from interpreter.jit.layout import is_signed

ORDERINGS = ("<", "<=", ">", ">=")


def unary(emit: Emitter, symbol: ir.UnaryOperator, type_: ir.Type, operand: Value) -> Value:
    if has_no_bits(type_):
        return operand
    return emit.neg(operand) if symbol == "-" else emit.xor(operand, -1)


def order(emit: Emitter, symbol: str, type_: ir.Type, left: Value, right: Value) -> Value:
    compare = emit.icmp_signed if is_signed(type_) else emit.icmp_unsigned
    return compare(symbol, left, right)


def arithmetic(
    emit: Emitter, symbol: str, type_: ir.Type, left: Value, right: Value, right_type: ir.Type
) -> Value:
    """Every operator that gives a number. `type_` is the result's."""
    signed = is_signed(type_)
    match symbol:
        case "++":
            fields = [(left, left.type.width), (right, ir.bit_width(right_type))]
            return concatenate(emit, fields, ir.bit_width(type_))
        case "<<":
            return shift_left(emit, left, right)
        case ">>":
            return shift_right(emit, left, right, signed)
        case "/" | "%":
            return divide(emit, symbol, left, right, signed)
        case "|+|" | "|-|":
            operation = "add" if symbol == "|+|" else "sub"
            return emit.intrinsic(f"{'s' if signed else 'u'}{operation}.sat", left, right)
    plain = {"+": emit.add, "-": emit.sub, "*": emit.mul, "&": emit.and_, "|": emit.or_}
    return plain.get(symbol, emit.xor)(left, right)


def concatenate(emit: Emitter, fields: list[tuple[Value, int]], width: int) -> Value:
    """The low `width` bits of values of the given widths, the first one highest."""
    type_ = integer(max(width, 1))
    joined, shift = None, 0
    for value, field_width in reversed(fields):
        if field_width and shift < width:
            piece = emit.resize(value, type_)
            joined = piece if joined is None else emit.or_(joined, emit.shl(piece, shift))
        shift += field_width
    return constant(type_, 0) if joined is None else joined


def shift_left(emit: Emitter, value: Value, amount: Value) -> Value:
    limited, too_far = _limit_shift(emit, value, amount)
    return emit.select(too_far, constant(value.type, 0), emit.shl(value, limited))


def shift_right(emit: Emitter, value: Value, amount: Value, signed: bool = False) -> Value:
    limited, too_far = _limit_shift(emit, value, amount)
    if signed:
        return emit.ashr(value, limited)
    return emit.select(too_far, constant(value.type, 0), emit.lshr(value, limited))


def _limit_shift(emit: Emitter, value: Value, amount: Value) -> tuple[Value, Value]:
    highest = value.type.width - 1
    amount = emit.resize(amount, integer(max(amount.type.width, 32)))
    limited = emit.resize(emit.intrinsic("umin", amount, highest), value.type)
    return limited, emit.compare(amount, ">", highest)


def divide(emit: Emitter, symbol: str, left: Value, right: Value, signed: bool = False) -> Value:
    """Towards zero. Division by zero gives 0."""
    narrow = left.type
    # A bit more holds the quotient of the lowest number and -1, and the divisor 1 in `int<1>`.
    wide = integer(narrow.width + signed)
    left, right = emit.resize(left, wide, signed), emit.resize(right, wide, signed)
    by_zero = emit.compare(right, "==", 0)
    divisor = emit.select(by_zero, constant(wide, 1), right)
    if symbol == "%":
        return emit.resize((emit.srem if signed else emit.urem)(left, divisor), narrow)
    quotient = (emit.sdiv if signed else emit.udiv)(left, divisor)
    return emit.select(by_zero, constant(narrow, 0), emit.resize(quotient, narrow))


def has_no_bits(type_: ir.Type) -> bool:
    plain = ir.representation(type_)
    return isinstance(plain, ir.BitsType) and not plain.width


def wrap(emit: Emitter, type_: ir.Type, value: Value, signed: bool = False) -> Value:
    """The value of a `bit`, `int<W>`, `bool` or enum that has the low bits of `value`."""
    if ir.representation(type_) is ir.BOOL:
        return emit.is_set(value)
    if has_no_bits(type_):
        return constant(integer(1), 0)
    return emit.resize(value, integer(ir.bit_width(type_)), signed)
