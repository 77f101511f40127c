"""Compile-time known values (section 18.1), and arithmetic on them."""

from __future__ import annotations

import operator
from collections.abc import Callable, Hashable
from dataclasses import replace

from interpreter import ir
from interpreter.check.context import Context
from interpreter.check.model import (
    BlockRef,
    Construction,
    DefaultLiteral,
    Deferred,
    InvalidLiteral,
    ListLiteral,
    StructLiteral,
    UntypedChoice,
)
from interpreter.check.reporting import Rejected
from interpreter.diagnostics import Span
from interpreter.syntax.limits import MAX_WIDTH

_ARITHMETIC: dict[str, Callable[[int, int], int]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.floordiv,
    "%": operator.mod,
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
    "|+|": operator.add,
    "|-|": operator.sub,
}
ORDERINGS: dict[str, Callable[[int, int], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def show(value: int) -> str:
    """A number for a message, however large."""
    if value.bit_length() <= 128:
        return str(value)
    return f"{f'{value:#x}'[:12]}... ({value.bit_length()} bits)"


def bounds(type_: ir.BitsType) -> tuple[int, int]:
    if type_.signed:
        return -(1 << type_.width - 1), (1 << type_.width - 1) - 1
    return 0, (1 << type_.width) - 1


def wrap(value: int, type_: ir.Type) -> int:
    """`value` in two's complement, if `type_` has a width."""
    if not isinstance(type_, ir.BitsType):
        return value
    least, _ = bounds(type_)
    return ((value - least) & ((1 << type_.width) - 1)) + least


def narrow(context: Context, value: int, type_: ir.BitsType, span: Span) -> int:
    """Like `wrap`, with a warning where that changes a number that the user wrote."""
    wrapped = wrap(value, type_)
    if wrapped != value:
        message = f"{show(value)} does not fit in {type_}, and becomes {show(wrapped)}"
        context.report.warn(
            message, span, "mismatch" if value < 0 or not type_.signed else "overflow"
        )
    return wrapped


def arithmetic(symbol: str, left: int, right: int, type_: ir.Type, span: Span) -> int:
    result = _ARITHMETIC[symbol](left, right)
    if not isinstance(type_, ir.BitsType):
        _require_modest(result.bit_length(), span)
        return result
    if symbol in ("|+|", "|-|"):
        least, most = bounds(type_)
        return max(least, min(result, most))
    return wrap(result, type_)


def shift(symbol: str, value: int, amount: int, type_: ir.Type, span: Span) -> int:
    if symbol == ">>":
        return value >> min(amount, value.bit_length())
    if isinstance(type_, ir.BitsType):
        return wrap(value << min(amount, type_.width), type_)
    _require_modest(value.bit_length() + amount, span)
    return value << amount


def _require_modest(bits: int, span: Span) -> None:
    if bits > MAX_WIDTH + 1:
        raise Rejected(f"this constant would be wider than the limit of {MAX_WIDTH} bits", span)


def number(expression: ir.Expression) -> int | None:
    """The value of a constant of type int, bit<W>, int<W> or a serializable enum."""
    if not isinstance(expression, ir.Constant) or not is_numeric(expression.type):
        return None
    return int(expression.value)


def is_numeric(type_: ir.Type) -> bool:
    if isinstance(type_, ir.EnumType):
        return type_.underlying is not None
    return isinstance(type_, ir.BitsType) or type_ is ir.INTEGER


def integer(expression: ir.Expression, what: str) -> int:
    """The value of something that must be a local compile-time known integer."""
    value = number(expression)
    if value is None:
        raise Rejected(f"{what} must be an integer known at compile time", expression.span)
    return value


def instance_integer(context: Context, expression: ir.Expression, what: str) -> int | None:
    """Like `integer`, but it may depend on constructor arguments: None until they are bound."""
    if context.abstract and is_numeric(expression.type) and is_known(context, expression):
        return number(expression)
    return integer(expression, what)


def is_value(expression: ir.Expression) -> bool:
    """Whether the expression is fully evaluated."""
    if isinstance(expression, ir.Aggregate):
        return all(map(is_value, expression.components))
    return isinstance(expression, ir.Constant | ir.Default | ir.InstanceRef)


def is_known(context: Context, expression: ir.Expression) -> bool:
    """Whether the expression is compile-time known, as parameters without a direction are."""
    operands: tuple[ir.Expression, ...]
    match expression:
        case ir.Constant() | ir.Default() | ir.InstanceRef() | BlockRef() | Construction():
            return True
        case Deferred() | DefaultLiteral() | InvalidLiteral():
            return True
        case ir.VariableRef(variable=variable):
            return not variable.direction and variable in context.session.parameters
        case ir.Aggregate(components=operands) | ListLiteral(items=operands):
            pass
        case StructLiteral(fields=fields):
            operands = tuple(fields.values())
        case ir.Field(base=only) | ir.Unary(operand=only) | ir.Cast(operand=only):
            operands = (only,)
        case ir.Binary(left=first, right=second) | ir.Index(base=first, index=second):
            operands = (first, second)
        case ir.Slice(base=first, low=second):
            operands = (first, second)
        case ir.Conditional() | UntypedChoice():
            operands = (expression.condition, expression.if_true, expression.if_false)
        case ir.ExternCall(receiver=None, name=name, arguments=arguments) if (
            isinstance(expression.type, ir.ObjectType) or name in context.session.pure_functions
        ):
            operands = tuple(argument.value for argument in arguments if argument.value)
        case _:
            return False
    return all(is_known(context, operand) for operand in operands)


def require_known(context: Context, expression: ir.Expression, what: str) -> None:
    if not is_known(context, expression):
        raise Rejected(f"{what} must be known at compile time", expression.span)


def default(type_: ir.Type, span: Span) -> ir.Expression:
    """The default value of a type (section 7.3)."""
    plain = ir.representation(type_)
    if plain is ir.BOOL:
        return ir.Constant(type_, False, span=span)
    if plain is ir.STRING:
        return ir.Constant(type_, "", span=span)
    if plain is ir.INTEGER or isinstance(plain, ir.BitsType):
        return ir.Constant(type_, 0, span=span)
    return ir.Default(type_, span=span)


def component(value: ir.Expression, position: int, type_: ir.Type, span: Span) -> ir.Expression:
    """A field or element of a fully evaluated aggregate."""
    if isinstance(value, ir.Aggregate):
        return relocated(value.components[position], span)
    return default(type_, span)


def relocated(value: ir.Expression, span: Span) -> ir.Expression:
    """A copy that points at the place of use."""
    if isinstance(value, ir.Constant):
        return ir.Constant(value.type, value.value, span=span)
    if isinstance(value, ir.VariableRef):
        return ir.VariableRef(value.type, value.variable, span=span)
    return replace(value, span=span)


def identity(value: ir.Expression) -> Hashable:
    """Equal for two fully evaluated expressions of one type just when their values are."""
    match value:
        case ir.Constant(value=scalar):
            return scalar
        case ir.InstanceRef(instance=instance):
            return instance
        case ir.Aggregate(components=components):
            return tuple(map(identity, components))
    parts = ir.component_types(value.type)
    if parts is None or isinstance(value.type, ir.HeaderType):
        return None
    return tuple(identity(default(part, value.span)) for part in parts)


def require_evaluated(context: Context, expression: ir.Expression, what: str) -> None:
    """Stricter than `require_known` once constructor arguments are bound."""
    if not (is_known(context, expression) if context.abstract else is_value(expression)):
        raise Rejected(f"{what} must be known at compile time", expression.span)
