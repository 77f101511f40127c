"""Types of the typed program (P4_16 1.2.5, section 7).

Typedefs are resolved and type arguments substituted. Declared types compare by identity; the
others by structure.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from interpreter.diagnostics import NOWHERE, Span

AnnotationValue = int | bool | str


@dataclass(frozen=True)
class Annotation:
    """`@name(body)` or `@name[...]`.

    `values` holds the evaluated arguments of the annotations that Petrel understands and the
    items of a structured list; `pairs` holds the items of a structured key-value list.
    """

    name: str
    body: str | None = None
    values: tuple[AnnotationValue, ...] = ()
    pairs: tuple[tuple[str, AnnotationValue], ...] = ()
    structured: bool = False
    span: Span = NOWHERE


Annotations = tuple[Annotation, ...]


def find_annotation(annotations: Annotations, name: str) -> Annotation | None:
    """A structured annotation never has a built-in meaning, whatever its name."""
    return next((each for each in annotations if each.name == name and not each.structured), None)


class Type:
    """Every type prints as it is written in P4."""


@dataclass(frozen=True)
class BitsType(Type):
    width: int
    signed: bool = False

    def __str__(self) -> str:
        return f"{'int' if self.signed else 'bit'}<{self.width}>"


@dataclass(frozen=True)
class VarbitType(Type):
    max_width: int

    def __str__(self) -> str:
        return f"varbit<{self.max_width}>"


@dataclass(frozen=True, eq=False)
class PrimitiveType(Type):
    name: str

    def __str__(self) -> str:
        return self.name


BOOL = PrimitiveType("bool")
INTEGER = PrimitiveType("int")  # arbitrary precision: only constants have it
STRING = PrimitiveType("string")
VOID = PrimitiveType("void")


@dataclass(frozen=True, eq=False, repr=False)
class DeclaredType(Type):
    name: str
    annotations: Annotations = field(default=(), kw_only=True)
    span: Span = field(default=NOWHERE, kw_only=True)

    def __str__(self) -> str:
        return self.name

    __repr__ = __str__


@dataclass(frozen=True, eq=False, repr=False)
class EnumType(DeclaredType):
    """An enum, `error` or `match_kind`. Without `underlying`, members count from 0."""

    members: dict[str, int]
    underlying: BitsType | None = None

    def member_name(self, value: int) -> str | None:
        return next((name for name, known in self.members.items() if known == value), None)


@dataclass(frozen=True, eq=False, repr=False)
class NewType(DeclaredType):
    """Introduced by `type`. Its values are those of `underlying`."""

    underlying: Type


@dataclass(frozen=True)
class FieldDeclaration:
    name: str
    type: Type
    annotations: Annotations = ()
    span: Span = NOWHERE


@dataclass(frozen=True, eq=False, repr=False)
class RecordType(DeclaredType):
    fields: tuple[FieldDeclaration, ...]

    @cached_property
    def field_types(self) -> Mapping[str, Type]:
        return {declared.name: declared.type for declared in self.fields}


class StructType(RecordType):
    pass


class HeaderType(RecordType):
    pass


class HeaderUnionType(RecordType):
    pass


class TaggedUnionType(RecordType):
    """`union`, of the `unions` extension: exactly one field is active."""


@dataclass(frozen=True)
class ArrayType(Type):
    """A header stack or, where the elements are not headers or header unions, a plain array."""

    element: Type
    size: int

    def __str__(self) -> str:
        return f"{self.element}[{self.size}]"


@dataclass(frozen=True)
class TupleType(Type):
    elements: tuple[Type, ...]

    def __str__(self) -> str:
        return f"tuple<{', '.join(map(str, self.elements))}>"


@dataclass(frozen=True)
class ListType(Type):
    element: Type

    def __str__(self) -> str:
        return f"list<{self.element}>"


@dataclass(frozen=True)
class ObjectType(Type):
    """The type of an extern, parser, control or package instance."""

    name: str
    arguments: tuple[Type, ...] = ()

    def __str__(self) -> str:
        return (
            f"{self.name}<{', '.join(map(str, self.arguments))}>" if self.arguments else self.name
        )


# `action_run` is a position in `Table.actions`.
APPLY_RESULT = StructType(
    "apply_result",
    (
        FieldDeclaration("hit", BOOL),
        FieldDeclaration("miss", BOOL),
        FieldDeclaration("action_run", BitsType(32)),
    ),
)

ENUM_WIDTH = 32


def representation(type_: Type) -> Type:
    """The type beneath any `type` declarations and enums."""
    while isinstance(type_, NewType):
        type_ = type_.underlying
    if isinstance(type_, EnumType):
        return type_.underlying or BitsType(ENUM_WIDTH)
    return type_


def component_types(type_: Type) -> tuple[Type, ...] | None:
    """The types of a value's fields or elements, in order; None for a scalar or a list."""
    match representation(type_):
        case RecordType(fields=fields):
            return tuple(declared.type for declared in fields)
        case TupleType(elements):
            return elements
        case ArrayType(element, size):
            return (element,) * size
    return None


def bit_width(type_: Type) -> int:
    """The bits that a value takes when laid out field after field, a varbit at its largest."""
    match representation(type_):
        case BitsType(width) | VarbitType(width):
            return width
        case plain if plain is BOOL:
            return 1
    return sum(map(bit_width, component_types(type_) or ()))


def is_signed(type_: Type) -> bool:
    plain = representation(type_)
    return isinstance(plain, BitsType) and plain.signed
