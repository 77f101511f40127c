"""Unary, binary and conditional operators (sections 8.2 to 8.9), folded where they can be."""

from __future__ import annotations

from typing import cast

from interpreter import ir
from interpreter.check import constants, conversions, run_time_integers, type_limits, type_rules
from interpreter.check.context import Context
from interpreter.check.conversions import coerce, describe
from interpreter.check.model import UNTYPED, Untyped, UntypedChoice
from interpreter.check.reporting import Rejected
from interpreter.diagnostics import Span
from interpreter.syntax import tree

_MAX_SHIFT = (1 << 31) - 1
_MAX_STRING_LENGTH = 1 << 20

Pair = tuple[ir.Expression, ir.Expression]


def truth(context: Context, value: ir.Expression, what: str) -> ir.Expression:
    if isinstance(value, Untyped):
        raise conversions.mismatch(context, value, ir.BOOL, what)
    return coerce(context, value, ir.BOOL, what)


def unary(context: Context, symbol: str, operand: ir.Expression, span: Span) -> ir.Expression:
    if symbol == "!":
        operand = truth(context, operand, "the operand of '!'")
        if isinstance(operand, ir.Constant):
            return ir.Constant(ir.BOOL, not operand.value, span=span)
        return ir.Unary(ir.BOOL, "!", operand, span=span)
    operand = _numeric(symbol, operand, span)
    if symbol == "~" and operand.type is ir.INTEGER:
        raise Rejected("'~' needs an operand with a width, such as 8w1", span)
    if symbol == "+":
        return operand
    if (value := constants.number(operand)) is not None:
        result = constants.wrap(~value if symbol == "~" else -value, operand.type)
        return ir.Constant(operand.type, result, span=span)
    return ir.Unary(operand.type, cast(ir.UnaryOperator, symbol), operand, span=span)


def binary(
    context: Context, symbol: str, left: ir.Expression, right: ir.Expression, span: Span
) -> ir.Expression:
    if symbol in ("&&", "||"):
        return _logical(context, symbol, left, right, span)
    if symbol in ("==", "!="):
        return _equality(context, symbol, left, right, span)
    if symbol == "++":
        return _concatenation(left, right, span)
    if symbol in ("<<", ">>"):
        return _shift(context, symbol, left, right, span)
    left, right = matched_numbers(context, symbol, left, right, span)
    first, second = constants.number(left), constants.number(right)
    if symbol in constants.ORDERINGS:
        if first is None or second is None:
            return _node(ir.BOOL, symbol, left, right, span)
        return ir.Constant(ir.BOOL, constants.ORDERINGS[symbol](first, second), span=span)
    if symbol in ("|+|", "|-|") and left.type is ir.INTEGER:
        raise Rejected(f"'{symbol}' needs an operand with a width to saturate at", span)
    if first is None or second is None or (symbol in ("/", "%") and second == 0):
        return _node(left.type, symbol, left, right, span)
    result = constants.arithmetic(symbol, first, second, left.type, span)
    return ir.Constant(left.type, result, span=span)


def _node(
    type_: ir.Type, symbol: str, left: ir.Expression, right: ir.Expression, span: Span
) -> ir.Binary:
    if type_ is ir.BOOL and left.type is ir.INTEGER:
        left, right = run_time_integers.with_width(left, right)
    return ir.Binary(type_, cast(ir.BinaryOperator, symbol), left, right, span=span)


def _numeric(symbol: str, operand: ir.Expression, span: Span) -> ir.Expression:
    if constants.is_numeric(operand.type):
        return conversions.underlying(operand)
    message = f"'{symbol}' works on numbers, not on {describe(operand)}"
    if operand.type is ir.BOOL and symbol in ("&", "|", "~"):
        message += f"; did you mean '{'!' if symbol == '~' else symbol * 2}'?"
    elif operand.type is ir.STRING and symbol == "+":
        message += "; did you mean '++'?"
    elif isinstance(operand.type, ir.NewType):
        message += f"; cast it to {operand.type.underlying} first"
    raise Rejected(message, span)


def matched_numbers(
    context: Context, symbol: str, left: ir.Expression, right: ir.Expression, span: Span
) -> Pair:
    """Two numeric operands, brought to one type."""
    left, right = _numeric(symbol, left, span), _numeric(symbol, right, span)
    if symbol in ("/", "%"):
        _check_division(symbol, left, right, span)
    if left.type is ir.INTEGER:
        left = coerce(context, left, right.type, "this operand")
    elif right.type is ir.INTEGER:
        right = coerce(context, right, left.type, "this operand")
    # The divisor may be zero only now that it has been cut to a width.
    if symbol in ("/", "%") and constants.number(right) == 0 and not context.dead:
        raise Rejected("division by zero", span)
    if left.type != right.type:
        same_width = ir.bit_width(left.type) == ir.bit_width(right.type)
        message = (
            f"'{symbol}' needs operands of one type, not {left.type} and {right.type}: "
            f"the {'signs' if same_width else 'widths'} differ; cast one of them"
        )
        raise Rejected(message, span)
    return left, right


def _check_division(symbol: str, left: ir.Expression, right: ir.Expression, span: Span) -> None:
    for operand in (left, right):
        if ir.is_signed(operand.type):
            raise Rejected(f"'{symbol}' is not defined on the signed type {operand.type}", span)
        if (constants.number(operand) or 0) < 0:
            raise Rejected(f"'{symbol}' is not defined on negative numbers", span)


def _logical(
    context: Context, symbol: str, left: ir.Expression, right: ir.Expression, span: Span
) -> ir.Expression:
    left = truth(context, left, f"an operand of '{symbol}'")
    right = truth(context, right, f"an operand of '{symbol}'")
    deciding = symbol == "||"
    if isinstance(left, ir.Constant):
        return ir.Constant(ir.BOOL, deciding, span=span) if left.value == deciding else right
    if isinstance(right, ir.Constant) and right.value == deciding and _is_inert(left):
        return ir.Constant(ir.BOOL, deciding, span=span)
    return _node(ir.BOOL, symbol, left, right, span)


def _is_inert(expression: ir.Expression) -> bool:
    """Whether evaluating the expression can have no effect, not even a parser error."""
    match expression:
        case ir.Field(base=only) | ir.IsValid(header=only):
            return _is_inert(only)
        case ir.Unary(operand=only) | ir.Cast(operand=only):
            return _is_inert(only)
        case ir.Binary(left=first, right=second) | ir.Slice(base=first, low=second):
            return _is_inert(first) and _is_inert(second)
    return isinstance(expression, ir.Constant | ir.VariableRef)


def _equality(
    context: Context, symbol: str, left: ir.Expression, right: ir.Expression, span: Span
) -> ir.Expression:
    if left.type != right.type and all(constants.is_numeric(o.type) for o in (left, right)):
        left, right = matched_numbers(context, symbol, left, right, span)
    elif isinstance(left, Untyped) or isinstance(right, Untyped) or _is_literal_for(left, right):
        left, right = _common_type(context, left, right, f"an operand of '{symbol}'")
    if left.type != right.type:
        raise Rejected(f"cannot compare {left.type} with {right.type}", span)
    incomparable = isinstance(left.type, ir.ObjectType) or left.type in (ir.VOID, ir.APPLY_RESULT)
    if incomparable or type_rules.contains(left.type, ir.TaggedUnionType):
        raise Rejected(f"values of type {left.type} cannot be compared", span)
    if constants.is_value(left) and constants.is_value(right):
        equal = constants.identity(left) == constants.identity(right)
        return ir.Constant(ir.BOOL, equal == (symbol == "=="), span=span)
    return _node(ir.BOOL, symbol, left, right, span)


def _is_literal_for(left: ir.Expression, right: ir.Expression) -> bool:
    types = left.type, right.type
    return ir.INTEGER in types and any(isinstance(type_, ir.NewType) for type_ in types)


def _common_type(context: Context, left: ir.Expression, right: ir.Expression, what: str) -> Pair:
    """Both values at the type of whichever has one."""
    if isinstance(left, Untyped) and isinstance(right, Untyped):
        types = conversions.settle(context, left).type, conversions.settle(context, right).type
        wanted = _more_definite(*types)
    elif isinstance(left, Untyped) or isinstance(right, Untyped):
        wanted = right.type if isinstance(left, Untyped) else left.type
    else:
        wanted = _more_definite(left.type, right.type)
    return coerce(context, left, wanted, what), coerce(context, right, wanted, what)


def _more_definite(first: ir.Type, second: ir.Type) -> ir.Type:
    match first, second:
        case ir.TupleType(ours), ir.TupleType(theirs) if len(ours) == len(theirs):
            return ir.TupleType(tuple(map(_more_definite, ours, theirs)))
        case ir.EnumType(underlying=ir.BitsType() as bits), _ if second in (bits, ir.INTEGER):
            return bits
        case _, ir.EnumType(underlying=ir.BitsType() as bits) if first is ir.INTEGER:
            return bits
    return second if first is ir.INTEGER else first


def _concatenation(left: ir.Expression, right: ir.Expression, span: Span) -> ir.Expression:
    left, right = conversions.underlying(left), conversions.underlying(right)
    if left.type is ir.STRING and right.type is ir.STRING:
        if isinstance(left, ir.Constant) and isinstance(right, ir.Constant):
            return ir.Constant(
                ir.STRING, _joined(str(left.value), str(right.value), span), span=span
            )
        return _node(ir.STRING, "++", left, right, span)
    if not isinstance(left.type, ir.BitsType) or not isinstance(right.type, ir.BitsType):
        message = (
            "'++' joins two values with widths, or two strings, "
            f"not {describe(left)} and {describe(right)}"
        )
        raise Rejected(message, span)
    low_width = right.type.width
    type_ = ir.BitsType(left.type.width + low_width, left.type.signed)
    type_limits.require_modest_width(type_.width, span)
    high, low = constants.number(left), constants.number(right)
    if high is None or low is None:
        return _node(type_, "++", left, right, span)
    return ir.Constant(type_, high << low_width | low & ((1 << low_width) - 1), span=span)


def _joined(first: str, second: str, span: Span) -> str:
    if len(first) + len(second) > _MAX_STRING_LENGTH:
        raise Rejected(f"this string is over the limit of {_MAX_STRING_LENGTH} characters", span)
    return first + second


def _shift(
    context: Context, symbol: str, left: ir.Expression, right: ir.Expression, span: Span
) -> ir.Expression:
    left = _numeric(symbol, left, span)
    right = shift_amount(context, left.type, right)
    value, amount = constants.number(left), constants.number(right)
    if left.type is ir.INTEGER and not constants.is_known(context, right):
        message = "a value shifted by a run-time amount needs a width, as in '32w1 << n'"
        raise Rejected(message, span)
    if value is None or amount is None:
        return _node(left.type, symbol, left, right, span)
    return ir.Constant(
        left.type, constants.shift(symbol, value, amount, left.type, span), span=span
    )


def shift_amount(context: Context, shifted: ir.Type, amount: ir.Expression) -> ir.Expression:
    known = constants.number(amount)
    if known is None:
        if not constants.is_numeric(amount.type) or ir.is_signed(amount.type):
            message = f"a shift amount must be an unsigned number, not {describe(amount)}"
            raise Rejected(message, amount.span)
        return conversions.underlying(amount)
    if known < 0 and not context.dead:
        raise Rejected("a shift amount cannot be negative", amount.span)
    if known > _MAX_SHIFT:
        raise Rejected(f"a shift by {constants.show(known)} is too large", amount.span)
    if isinstance(shifted, ir.BitsType) and known >= shifted.width > 0:
        message = f"a shift by {known} moves every bit out of {shifted}"
        context.report.warn(message, amount.span, "overflow")
    return ir.Constant(ir.INTEGER, max(known, 0), span=amount.span)


def conditional(
    context: Context,
    condition: ir.Expression,
    if_true: ir.Expression,
    if_false: ir.Expression,
    span: Span,
) -> ir.Expression:
    condition = truth(context, condition, "the condition of '?:'")
    untyped = isinstance(if_true, Untyped) and isinstance(if_false, Untyped)
    if not untyped:
        if_true, if_false = _branches(context, condition, if_true, if_false)
    if isinstance(condition, ir.Constant):
        return if_true if condition.value else if_false
    if untyped:
        return UntypedChoice(UNTYPED, condition, if_true, if_false, span=span)
    if if_true.type is ir.INTEGER and not constants.is_known(context, condition):
        raise Rejected("one branch of '?:' needs a width, as in 'c ? 8w1 : 0'", span)
    if if_true.type is ir.VOID or isinstance(if_true.type, ir.ObjectType):
        raise Rejected(f"'?:' cannot choose between values of type {if_true.type}", span)
    return ir.Conditional(if_true.type, condition, if_true, if_false, span=span)


def _branches(
    context: Context, condition: ir.Expression, if_true: ir.Expression, if_false: ir.Expression
) -> Pair:
    try:
        return _common_type(context, if_true, if_false, "each branch of '?:'")
    except Rejected as rejection:
        if not isinstance(condition, ir.Constant) or rejection.diagnostic is None:
            raise
        # p4c drops the other branch before it looks at types.
        context.report.warn(rejection.diagnostic.message, rejection.diagnostic.span)
        return if_true, if_false


def check_condition(context: Context, node: tree.Expression) -> ir.Expression:
    """A refused condition still lets the body be checked."""
    with context.report:
        return truth(context, context.check(node, ir.BOOL), "a condition")
    return ir.Default(ir.BOOL, span=node.span)
