"""Parts of values: fields, elements and slices; and which of them are l-values (section 6.7)."""

from __future__ import annotations

from interpreter import ir
from interpreter.check import (
    constants,
    conversions,
    names,
    type_limits,
    type_resolution,
    type_rules,
)
from interpreter.check.context import Context
from interpreter.check.conversions import describe
from interpreter.check.model import BROKEN, StructLiteral
from interpreter.check.reporting import Rejected, note, suggest
from interpreter.diagnostics import Diagnostic, Span
from interpreter.syntax import tree

_INDEX = ir.BitsType(32)
_STACK_MEMBERS = ("size", "next", "last", "lastIndex", "nextIndex")
_HEADER_METHODS = ("isValid", "setValid", "setInvalid")


def member(context: Context, node: tree.Member) -> ir.Expression:
    return select_member(context, context.check(node.base), node)


def select_member(context: Context, base: ir.Expression, node: tree.Member) -> ir.Expression:
    name, span, record = node.name, node.span, base.type
    if isinstance(base, StructLiteral) and not base.has_dots:
        if name in base.fields and constants.is_known(context, base):
            return base.fields[name]
        base = _as_struct(context, base)
        record = base.type
    if isinstance(record, ir.ArrayType):
        return _stack_member(context, base, record, node)
    if isinstance(record, ir.ObjectType):
        raise Rejected(f"{record} has no field '{name}'; a method must be called with '()'", span)
    if not isinstance(record, ir.RecordType):
        raise Rejected(f"{describe(base)} has no fields, so no '{name}'", span)
    context.note_use(node.name_span, name, record.span, is_member=True)
    type_ = field_type(context, record, name, span)
    if isinstance(record, ir.TaggedUnionType):
        raise Rejected(f"field '{name}' of the union {record} can be read only by a switch", span)
    if record is ir.APPLY_RESULT and name == "action_run":
        raise Rejected("'action_run' stands only as the subject of a switch", span)
    if constants.is_value(base):
        return constants.component(base, list(record.field_types).index(name), type_, span)
    return ir.Field(type_, base, name, span=span)


def _as_struct(context: Context, literal: StructLiteral) -> ir.Expression:
    """`{ a = x }.a` needs no name for its type."""
    values = {name: conversions.settle(context, value) for name, value in literal.fields.items()}
    fields = tuple(ir.FieldDeclaration(name, value.type) for name, value in values.items())
    if not all(type_rules.is_storable(field.type) for field in fields):
        raise Rejected("give this struct expression a type with a cast", literal.span)
    type_ = ir.StructType("this struct expression", fields)
    return ir.Aggregate(type_, tuple(values.values()), span=literal.span)


def field_type(context: Context, record: ir.RecordType, name: str, span: Span) -> ir.Type:
    type_ = record.field_types.get(name)
    if type_ is BROKEN:
        raise Rejected
    if type_ is not None:
        return type_
    message = f"{record} has no field '{name}'"
    if name in _HEADER_METHODS and type_rules.is_header_like(record):
        raise Rejected(f"'{name}' is a method: write '{name}()'", span)
    if path := names.field_path(record, name):
        raise Rejected(f"{message}; did you mean '{path}'?", span)
    owners = [
        other
        for other in context.session.types
        if isinstance(other, ir.RecordType) and name in other.field_types
    ]
    owners.sort(key=lambda other: type(other) is not type(record))
    notes = [note(f"'{name}' is a field of {owner}", owner.span) for owner in owners[:1]]
    raise Rejected(message + suggest(name, record.field_types), span, *notes)


def _stack_member(
    context: Context, base: ir.Expression, stack: ir.ArrayType, node: tree.Member
) -> ir.Expression:
    name, span = node.name, node.span
    if name == "size":
        return ir.Constant(_INDEX, stack.size, span=span)
    if name not in _STACK_MEMBERS:
        hint = suggest(name, _STACK_MEMBERS)
        if isinstance(stack.element, ir.RecordType) and name in stack.element.field_types:
            hint = f"; choose an element first, as in '[0].{name}'"
        raise Rejected(f"the stack {stack} has no member '{name}'{hint}", span)
    require_stack(stack, name, span)
    if context.block != "parser":
        raise Rejected(f"'{name}' of a stack can be used only in a parser", span)
    match name:
        case "next" | "last":
            return ir.StackCursor(stack.element, base, name, span=span)
        case "lastIndex":
            return ir.StackCursor(_INDEX, base, name, span=span)
    return ir.StackCursor(_INDEX, base, "nextIndex", span=span)


def require_stack(array: ir.ArrayType, member_name: str, span: Span) -> None:
    if not type_rules.is_header_like(array.element) and not type_rules.is_open(array.element):
        raise Rejected(f"'{member_name}' needs a stack of headers, not {array}", span)


def type_member(context: Context, node: tree.TypeMember) -> ir.Expression:
    type_ = type_resolution.resolve(context, node.type)
    if not isinstance(type_, ir.EnumType):
        message = f"{type_} is a type, not a value: '.{node.name}' needs a variable of that type"
        raise Rejected(message, node.span)
    if node.name not in type_.members:
        hint = suggest(node.name, type_.members)
        raise Rejected(f"{type_} has no member '{node.name}'{hint}", node.span)
    context.note_use(node.name_span, node.name, type_.span, is_member=True)
    return ir.Constant(type_, type_.members[node.name], span=node.span)


def index(context: Context, node: tree.Index) -> ir.Expression:
    base = conversions.check_settled(context, node.base)
    position = conversions.underlying(context.check(node.index))
    if not isinstance(base.type, ir.ArrayType | ir.TupleType):
        hint = "; one bit is written [n:n]" if isinstance(base.type, ir.BitsType) else ""
        if isinstance(base.type, ir.ObjectType):
            hint = f"; call a method: {', '.join(context.session.objects[base.type.name].methods)}"
        raise Rejected(f"{base.type} cannot be indexed{hint}", node.span)
    if not constants.is_numeric(position.type):
        raise Rejected(f"an index must be a number, not {describe(position)}", position.span)
    if isinstance(base.type, ir.TupleType):
        known = constants.integer(position, "an index into a tuple")
        _require_within(known, len(base.type.elements), base.type, position.span)
        type_ = base.type.elements[known]
    elif (constant := constants.number(position)) is None:
        return ir.Index(base.type.element, base, position, span=node.span)
    else:
        known, type_ = constant, base.type.element
        if context.dead and not 0 <= known < base.type.size:
            return ir.Index(type_, base, position, span=node.span)
        _require_within(known, base.type.size, base.type, position.span)
    if constants.is_value(base):
        return constants.component(base, known, type_, node.span)
    return ir.Index(type_, base, ir.Constant(_INDEX, known, span=position.span), span=node.span)


def _require_within(position: int, size: int, type_: ir.Type, span: Span) -> None:
    if not 0 <= position < size:
        valid = f"0 to {size - 1}" if size else "none"
        message = f"index {constants.show(position)} is outside {type_}, whose indices are {valid}"
        raise Rejected(message, span)


def bit_slice(context: Context, node: tree.Slice | tree.OffsetSlice) -> ir.Expression:
    base = conversions.underlying(context.check(node.base))
    if not constants.is_numeric(base.type):
        raise Rejected(f"only a number can be sliced, not {describe(base)}", node.span)
    low = conversions.underlying(context.check(node.low))
    if isinstance(node, tree.Slice):
        high = constants.integer(context.check(node.high), "a bound of a slice")
        width = high - constants.integer(low, "a bound of a slice") + 1
        if width < 1:
            raise Rejected("a slice is written [high:low], with the higher bit first", node.span)
    else:
        width = constants.integer(context.check(node.width), "the width of a slice")
        if width < 0:
            raise Rejected("the width of a slice cannot be negative", node.span)
        if constants.number(low) is None and (
            not constants.is_numeric(low.type) or ir.is_signed(low.type)
        ):
            raise Rejected(
                f"a bit position must be an unsigned number, not {describe(low)}", low.span
            )
    start = constants.number(low)
    _require_slice_within(base.type, start or 0, width, node.span)
    type_ = ir.BitsType(width)
    if start is None:
        if base.type is ir.INTEGER:
            constants.require_known(context, low, "a bit position in a number without a width")
        return ir.Slice(type_, base, low, span=node.span)
    if base.type is ir.INTEGER and not isinstance(base, ir.Constant):
        base = conversions.convert(base, ir.BitsType(start + width), base.span)
    if (value := constants.number(base)) is not None:
        return ir.Constant(type_, constants.wrap(value >> start, type_), span=node.span)
    return ir.Slice(type_, base, ir.Constant(_INDEX, start, span=low.span), span=node.span)


def _require_slice_within(sliced: ir.Type, start: int, width: int, span: Span) -> None:
    if start < 0:
        raise Rejected("a bit position cannot be negative", span)
    if isinstance(sliced, ir.BitsType) and start + width > sliced.width:
        top = constants.show(start + width - 1)
        raise Rejected(f"bit {top} is outside {sliced}, whose top bit is {sliced.width - 1}", span)
    type_limits.require_modest_width(start + width, span)


def require_writable(
    context: Context, node: tree.Expression, target: ir.Expression, what: str, *notes: Diagnostic
) -> None:
    """`node` is consulted too, because folding may have made `true ? a : b` look like `a`."""
    fault = _read_only_reason(context, target)
    while isinstance(node, tree.Member | tree.Index | tree.Slice | tree.OffsetSlice):
        node = node.base
    if fault is None and not isinstance(node, tree.Name):
        fault = "this is a computed value"
    if fault:
        raise Rejected(f"{what} must be writable, but {fault}", target.span, *notes)


def _read_only_reason(context: Context, target: ir.Expression) -> str | None:
    match target:
        case ir.Slice(base=ir.Cast(operand=base)) if isinstance(base.type, ir.EnumType):
            return _read_only_reason(context, base)
        case ir.Field(base=base) | ir.Index(base=base) | ir.Slice(base=base):
            return _read_only_reason(context, base)
        case ir.StackCursor(stack=stack, member="next"):
            return _read_only_reason(context, stack)
        case ir.StackCursor(member=name):
            return f"'{name}' of a stack is read-only"
        case ir.VariableRef(variable=variable):
            if variable.direction == "in":
                return f"'{variable.name}' is an 'in' parameter"
            if not variable.direction and variable in context.session.parameters:
                return f"'{variable.name}' is a parameter without a direction"
            return None
    if constants.is_known(context, target):
        return "this is a constant"
    return "this is a computed value"


def writable(target: ir.Expression) -> ir.Expression:
    """An l-value without the cast that slicing a serializable enum puts in it."""
    if isinstance(target, ir.Slice):
        base = target.base.operand if isinstance(target.base, ir.Cast) else writable(target.base)
        return ir.Slice(target.type, base, target.low, span=target.span)
    return target
