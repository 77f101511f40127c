"""Which types may stand where (section 7.2.8), and their sizes in a packet (section 9)."""

from __future__ import annotations

from interpreter import ir
from interpreter.check.context import Context
from interpreter.check.model import BROKEN, DONT_CARE, TypeVariable, Unknown
from interpreter.check.reporting import Rejected
from interpreter.diagnostics import Span


def is_open(type_: ir.Type) -> bool:
    """Whether the type is yet to be known, so that no rule can refuse it."""
    return isinstance(type_, TypeVariable | Unknown) or type_ is BROKEN


def is_header_like(type_: ir.Type) -> bool:
    return isinstance(type_, ir.HeaderType | ir.HeaderUnionType)


def is_scalar(type_: ir.Type) -> bool:
    """Bits, bool, an enum, or a `type` of those."""
    plain = ir.representation(type_)
    return isinstance(plain, ir.BitsType) or plain is ir.BOOL


def holds_instances(type_: ir.Type) -> bool:
    """Whether this is the type of an instance, or of an array of them."""
    while isinstance(type_, ir.ArrayType):
        type_ = type_.element
    return isinstance(type_, ir.ObjectType)


def is_storable(type_: ir.Type) -> bool:
    """Whether a struct field or an array element may have this type."""
    if isinstance(type_, ir.PrimitiveType):
        return type_ is ir.BOOL or type_ is BROKEN
    return not holds_instances(type_) and not isinstance(type_, ir.ListType)


def fits_in_header(type_: ir.Type, nested: bool = False) -> bool:
    match type_:
        case ir.NewType(underlying=underlying):
            return fits_in_header(underlying)
        case ir.EnumType(underlying=serialised):
            return serialised is not None
        case ir.VarbitType():
            return not nested
        case ir.ArrayType(element):
            return fits_in_header(element, nested=True)
        case ir.StructType(fields=fields):
            return all(fits_in_header(field.type, nested=True) for field in fields)
    return isinstance(type_, ir.BitsType) or type_ is ir.BOOL or is_open(type_)


def field_fault(record: ir.RecordType, type_: ir.Type) -> str | None:
    """Why `record` cannot have a field of this type, if it cannot."""
    if isinstance(record, ir.HeaderType):
        if not fits_in_header(type_):
            return (
                "a header holds only bits, varbits, bools, serializable enums and structs of bits"
            )
    elif isinstance(record, ir.HeaderUnionType):
        if not isinstance(type_, ir.HeaderType) and not is_open(type_):
            return "a header union holds only headers"
    elif not is_storable(type_):
        return "values of that type cannot be stored"
    return None


def require_fit_elements(context: Context, container: ir.Type, span: Span) -> None:
    """Of an array, a tuple or a list."""
    for part in parts_of(context, container):
        if isinstance(container, ir.ArrayType):
            of_externs = isinstance(part, ir.ArrayType) or context.session.kind_of(part) == "extern"
            if not (is_storable(part) or of_externs or part is DONT_CARE):
                raise Rejected(f"an array or stack cannot have elements of type {part}", span)
        elif part is ir.VOID or (isinstance(container, ir.TupleType) and holds_instances(part)):
            noun = "tuple" if isinstance(container, ir.TupleType) else "list"
            raise Rejected(f"a {noun} cannot have an element of type {part}", span)


def parts_of(context: Context, type_: ir.Type) -> tuple[ir.Type, ...]:
    """The types that `type_` is written in terms of."""
    match type_:
        case ir.ArrayType(element) | ir.ListType(element):
            return (element,)
        case ir.TupleType(parts) | ir.ObjectType(_, parts):
            return parts
        case ir.RecordType() if origin := context.session.origins.get(type_):
            return origin.arguments
        case Unknown(solution=ir.Type() as solution):
            return (solution,)
    return ()


def mentions(context: Context, type_: ir.Type, wanted: ir.Type) -> bool:
    return type_ is wanted or any(mentions(context, p, wanted) for p in parts_of(context, type_))


def contains(type_: ir.Type, kinds: type[ir.Type] | tuple[type[ir.Type], ...]) -> bool:
    """Whether a value of `type_` is, or has a component, of one of `kinds`."""
    if isinstance(type_, kinds):
        return True
    if isinstance(type_, ir.ArrayType):
        return contains(type_.element, kinds)
    return any(contains(part, kinds) for part in ir.component_types(type_) or ())


def require_complete(context: Context, type_: ir.Type, span: Span) -> None:
    if mentions(context, type_, DONT_CARE):
        raise Rejected(f"'_' cannot stand for a type here: write {type_} out in full", span)


def serialised_size(type_: ir.Type, largest: bool) -> int | None:
    """`maxSizeInBits` or `minSizeInBits` (section 9); None for a type that has neither."""
    match type_:
        case ir.BitsType(width):
            return width
        case ir.VarbitType(width):
            return width if largest else 0
        case ir.NewType(underlying=inner) | ir.EnumType(underlying=ir.BitsType() as inner):
            return serialised_size(inner, largest)
        case ir.ArrayType(element, length):
            size = serialised_size(element, largest)
            return None if size is None else size * length
        case ir.RecordType() | ir.TupleType():
            parts = [serialised_size(part, largest) for part in ir.component_types(type_) or ()]
            sizes = [size for size in parts if size is not None]
            if len(sizes) < len(parts):
                return None
            return max(sizes, default=0) if isinstance(type_, ir.HeaderUnionType) else sum(sizes)
    return 1 if type_ is ir.BOOL else None


def is_generic(context: Context, type_: ir.Type) -> bool:
    return is_open(type_) or any(is_generic(context, part) for part in parts_of(context, type_))


def direction_fault(direction: str, type_: ir.Type) -> str | None:
    if type_ is ir.VOID:
        return "it cannot have type void"
    compile_time = holds_instances(type_) or type_ in (ir.INTEGER, ir.STRING)
    if direction and compile_time:
        return f"{type_} exists only at compile time, so it cannot be passed '{direction}'"
    return None
