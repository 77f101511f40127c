"""Rules of core.p4's externs that their signatures cannot state (sections 13.7, 13.8, 16, 19)."""

from __future__ import annotations

from interpreter import ir
from interpreter.check import constants, type_rules
from interpreter.check.context import Context
from interpreter.check.model import Deferred
from interpreter.check.reporting import Rejected


def check_call(context: Context, call: ir.ExternCall) -> ir.Expression:
    owner = str(call.receiver.type) if call.receiver else ""
    match owner, call.name:
        case ("packet_in", "extract") | ("packet_out", "emit") if not call.parameters:
            raise Rejected(f"'{call.name}' needs a header; declare it as core.p4 does", call.span)
        case "packet_in", "extract":
            _check_extract(call)
        case "packet_in", "lookahead":
            _check_lookahead(context, call)
        case "packet_out", "emit":
            _check_emitted(call, call.parameters[0].type, "")
        case "", "verify" if not context.in_parser_code:
            raise Rejected("'verify' can be called only in a parser", call.span)
        case "", "static_assert" if call.parameters:
            return _static_assert(context, call)
    return call


def _check_extract(call: ir.ExternCall) -> None:
    header = call.parameters[0].type
    if type_rules.is_open(header):
        return
    if not isinstance(header, ir.HeaderType):
        hint = "; did you mean its '.next'?" if isinstance(header, ir.ArrayType) else ""
        raise Rejected(f"'extract' fills a header, not {header}{hint}", call.span)
    varbits = sum(isinstance(field.type, ir.VarbitType) for field in header.fields)
    if varbits > 1:
        raise Rejected(f"{header} has more than one varbit, so it cannot be extracted", call.span)
    if varbits and len(call.parameters) == 1:
        message = f"{header} has a varbit field: 'extract' needs its size in bits as well"
        raise Rejected(message, call.span)
    if not varbits and len(call.parameters) > 1:
        message = f"{header} has no varbit field, so 'extract' takes no size"
        raise Rejected(message, call.span)


def _check_lookahead(context: Context, call: ir.ExternCall) -> None:
    variable = type_rules.contains(call.type, (ir.VarbitType, ir.HeaderUnionType))
    sizeless = type_rules.serialised_size(call.type, largest=True) is None
    if variable or (sizeless and not type_rules.is_generic(context, call.type)):
        raise Rejected(f"'lookahead' needs a type of fixed width, not {call.type}", call.span)


def _check_emitted(call: ir.ExternCall, type_: ir.Type, place: str) -> None:
    if isinstance(type_, ir.StructType):
        for field in type_.fields:
            _check_emitted(call, field.type, f" (field '{field.name}' of {type_})")
    elif isinstance(type_, ir.TupleType):
        for element in type_.elements:
            _check_emitted(call, element, place)
    elif isinstance(type_, ir.ArrayType):
        _check_emitted(call, type_.element, place)
    elif not type_rules.is_header_like(type_) and not type_rules.is_open(type_):
        message = f"'emit' takes headers, and stacks, unions or structs of them, not {type_}{place}"
        raise Rejected(message, call.span)


def _static_assert(context: Context, call: ir.ExternCall) -> ir.Expression:
    condition = call.argument(0)
    if not isinstance(condition, ir.Constant):
        if context.abstract:
            return Deferred(ir.BOOL, span=call.span)
        raise Rejected("the condition of 'static_assert' must be known at compile time", call.span)
    if not condition.value and not context.dead:
        reason = call.argument(1) if len(call.parameters) > 1 else None
        detail = f": {reason.value}" if isinstance(reason, ir.Constant) else ""
        raise Rejected(f"static assertion failed{detail}", call.span)
    return constants.relocated(condition, call.span)
