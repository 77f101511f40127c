"""Declarations of types (section 7.2): records, enums, errors, match kinds and typedefs."""

from __future__ import annotations

from dataclasses import replace

from interpreter import ir
from interpreter.check import (
    annotating,
    constants,
    conversions,
    signatures,
    storage,
    type_limits,
    type_resolution,
    type_rules,
)
from interpreter.check.context import Context
from interpreter.check.model import BROKEN, GenericRecord, TypeSymbol, ValueSymbol
from interpreter.check.reporting import Rejected
from interpreter.diagnostics import Span
from interpreter.syntax import tree
from interpreter.syntax.annotations import body_expressions

_RECORD_TYPES: dict[str, type[ir.RecordType]] = {
    "header": ir.HeaderType,
    "struct": ir.StructType,
    "header_union": ir.HeaderUnionType,
    "union": ir.TaggedUnionType,
}


def _is_new(context: Context, name: str, span: Span, seen: dict[str, Span]) -> bool:
    if name in seen:
        context.report.declared_twice(name, span, seen[name])
        return False
    seen[name] = span
    return True


def declare_record(context: Context, node: tree.Record) -> None:
    inner = replace(context.nested(), owner=node.name)
    variables = signatures.declare_type_parameters(inner, node.type_parameters)
    marks = annotating.check(context, node.annotations)
    empty = _RECORD_TYPES[node.kind](node.name, (), annotations=marks, span=node.span)
    seen: dict[str, Span] = {}
    fields = tuple(
        _field(inner, empty, field)
        for field in node.fields
        if _is_new(context, field.name, field.span, seen)
    )
    _check_lengths(inner, node, fields)
    if node.kind == "union" and not fields:
        raise Rejected("a union needs at least one field", node.span)
    record = replace(empty, fields=fields)
    type_limits.require_modest_size(context, record, node.span)
    if variables:
        context.declare(node.name, TypeSymbol(node.span, GenericRecord(variables, record), marks))
    else:
        _declare_type(context, record)


def _check_lengths(
    context: Context, node: tree.Record, fields: tuple[ir.FieldDeclaration, ...]
) -> None:
    """`@length` on a varbit may speak of the fields before it."""
    if not any(ir.find_annotation(field.annotations, "length") for field in fields):
        return
    inner = context.nested()
    for written, field in zip(node.fields, fields, strict=False):
        for mark in written.annotations:
            for length in (body_expressions(mark) or ()) if mark.name == "length" else ():
                with context.report:
                    inner.check(length)
        storage.declare_local(inner, ir.Variable(field.name, field.type, span=field.span))


def _declare_type(context: Context, type_: ir.DeclaredType) -> None:
    context.declare(type_.name, TypeSymbol(type_.span, type_, type_.annotations))
    context.session.types.append(type_)


def _field(context: Context, record: ir.RecordType, node: tree.Field) -> ir.FieldDeclaration:
    marks = annotating.check(context, node.annotations)
    with context.report:
        type_ = type_resolution.resolve_complete(context, node.type)
        if fault := type_rules.field_fault(record, type_):
            message = f"field '{node.name}' of {record} cannot have type {type_}: {fault}"
            raise Rejected(message, node.span)
        return ir.FieldDeclaration(node.name, type_, marks, node.span)
    return ir.FieldDeclaration(node.name, BROKEN, marks, node.span)


def declare_enum(context: Context, node: tree.Enum) -> None:
    underlying = None
    if node.underlying is not None:
        written = type_resolution.resolve(context, node.underlying)
        if not isinstance(written, ir.BitsType):
            raise Rejected(f"an enum is based on bit<W> or int<W>, not on {written}", node.span)
        underlying = written
    marks = annotating.check(context, node.annotations)
    enum = ir.EnumType(node.name, {}, underlying, annotations=marks, span=node.span)
    # A member's value may be given in terms of earlier members.
    _declare_type(context, enum)
    inner = context.nested()
    seen: dict[str, Span] = {}
    for member in node.members:
        if not _is_new(context, member.name, member.span, seen):
            continue
        number = len(enum.members)
        if underlying is not None and member.value is not None:
            with context.report:
                number = _member_value(inner, member.name, member.value, underlying)
            value = ir.Constant(underlying, number, span=member.span)
            inner.declare(member.name, ValueSymbol(member.span, value))
        enum.members[member.name] = number


def _member_value(context: Context, name: str, node: tree.Expression, type_: ir.BitsType) -> int:
    what = f"the value of '{name}'"
    value = context.check(node)
    number = constants.integer(value, what)
    if value.type is not ir.INTEGER:
        conversions.coerce(context, value, type_, what)
    elif constants.wrap(number, type_) != number:
        raise Rejected(f"{what}, {constants.show(number)}, does not fit in {type_}", node.span)
    return number


def declare_errors(context: Context, node: tree.Errors) -> None:
    members = context.session.errors.members
    for member in node.members:
        if member.name in members:
            context.report.error(f"the error '{member.name}' is declared twice", member.span)
        members.setdefault(member.name, len(members))


def declare_match_kinds(context: Context, node: tree.MatchKinds) -> None:
    kinds = context.session.match_kinds
    for member in node.members:
        if member.name in kinds.members:
            context.report.error(f"the match kind '{member.name}' is declared twice", member.span)
            continue
        kinds.members[member.name] = len(kinds.members)
        value = ir.Constant(kinds, kinds.members[member.name], span=member.span)
        context.session.match_kind_scope.symbols[member.name] = ValueSymbol(member.span, value)


def declare_typedef(context: Context, node: tree.Typedef) -> None:
    written = node.type
    if isinstance(written, tree.Record):
        declare_record(context, written)
    elif isinstance(written, tree.Enum):
        declare_enum(context, written)
    if isinstance(written, tree.Record | tree.Enum):
        written = tree.NamedType(written.name, span=written.span)
    type_ = type_resolution.resolve(context, written)
    marks = annotating.check(context, node.annotations)
    if not node.distinct:
        context.declare(node.name, TypeSymbol(node.span, type_, marks))
        return
    if not isinstance(type_, ir.BitsType | ir.NewType) and type_ is not ir.BOOL:
        message = f"'type' is based on bit<W>, int<W>, bool or another 'type', not on {type_}"
        raise Rejected(f"{message}; use 'typedef'", node.span)
    new_type = ir.NewType(node.name, type_, annotations=marks, span=node.span)
    type_limits.require_modest_size(context, new_type, node.span)
    _declare_type(context, new_type)
