"""The syntax tree: a program as it was written, before names and types are resolved.

Nodes compare by content and ignore their spans. They are not hashable: key them by `id`.
A declaration's span is its name; any other node's is its own text, cut off at the end of its
first line. Parentheses leave no node.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeVar, dataclass_transform

from interpreter.diagnostics import NOWHERE, Span

Direction = Literal["", "in", "out", "inout"]
_Class = TypeVar("_Class", bound=type)


@dataclass_transform(field_specifiers=(field,))
def _node(cls: _Class) -> _Class:
    # Node's own __eq__ and __repr__ serve all: generating them per class would slow start-up.
    cls.__doc__ = cls.__doc__ or cls.__name__
    dataclass(eq=False, repr=False)(cls)
    return cls


@_node
class Node:
    span: Span = field(default=NOWHERE, kw_only=True)

    def parts(self) -> dict[str, object]:
        """Every field but the spans."""
        names = self.__dataclass_fields__
        return {name: getattr(self, name) for name in names if not name.endswith("span")}

    def children(self) -> Iterator[Node]:
        for part in self.parts().values():
            for item in part if isinstance(part, tuple) else (part,):
                if isinstance(item, Node):
                    yield item

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self.parts() == other.parts()

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(repr, self.parts().values()))})"


def walk(root: Node) -> Iterator[Node]:
    """`root` and every node below it, parents first."""
    pending = [root]
    while pending:
        node = pending.pop()
        yield node
        pending.extend(reversed(list(node.children())))


# Expressions


class Expression(Node):
    pass


@_node
class Integer(Expression):
    """`10`, `8w0xff` or `4s3`. `value` is as written: it may not fit `width`."""

    value: int
    width: int | None = None
    signed: bool = False
    base: int = 10


@_node
class Boolean(Expression):
    value: bool


@_node
class String(Expression):
    """`value` is the text between the quotes, with its backslashes as written."""

    value: str


@_node
class Name(Expression):
    """`x`, or `.x` when `top_level`."""

    name: str
    top_level: bool = False


class This(Expression):
    pass


class Dots(Expression):
    """`...`, alone or last in a list expression."""


class Invalid(Expression):
    """`{#}`"""


class DontCare(Expression):
    """`_`, as an argument or a keyset."""


class Default(Expression):
    """`default`, as a keyset or a switch label."""


@_node
class Member(Expression):
    base: Expression
    name: str
    name_span: Span = NOWHERE


@_node
class TypeMember(Expression):
    """`Color.red`, `error.NoMatch`, `H.minSizeInBits`, and the `C.apply` of `C<T>.apply(x);`."""

    type: Type
    name: str
    name_span: Span = NOWHERE


@_node
class Index(Expression):
    base: Expression
    index: Expression


@_node
class Slice(Expression):
    base: Expression
    high: Expression
    low: Expression


@_node
class OffsetSlice(Expression):
    """`base[low +: width]`"""

    base: Expression
    low: Expression
    width: Expression


@_node
class ListExpression(Expression):
    """`{a, b}`; the last item may be `Dots`."""

    items: tuple[Expression, ...]


@_node
class KeyValue(Node):
    name: str
    value: Expression


@_node
class StructExpression(Expression):
    """`{a = 1, b = 2}`, or `{a = 1, ...}` when `has_dots`."""

    fields: tuple[KeyValue, ...]
    has_dots: bool = False


@_node
class Unary(Expression):
    operator: str
    operand: Expression


@_node
class Binary(Expression):
    operator: str
    left: Expression
    right: Expression


@_node
class Conditional(Expression):
    condition: Expression
    if_true: Expression
    if_false: Expression


@_node
class Cast(Expression):
    type: Type
    operand: Expression


@_node
class Argument(Node):
    value: Expression
    name: str | None = None


@_node
class Call(Expression):
    callee: Expression
    type_arguments: tuple[Type, ...]
    arguments: tuple[Argument, ...]


@_node
class Construct(Expression):
    """A constructor call, such as `MyParser()`."""

    type: Type
    arguments: tuple[Argument, ...]


@_node
class Mask(Expression):
    """The keyset `value &&& mask`."""

    value: Expression
    mask: Expression


@_node
class Range(Expression):
    """`low .. high`, as a keyset or the collection of a `for`."""

    low: Expression
    high: Expression


@_node
class TupleKeyset(Expression):
    """`(a, b &&& c, _)`. It has one item only for `(_)`, `(default)`, `(a &&& b)`, `(a .. b)`."""

    items: tuple[Expression, ...]


# Types


class Type(Node):
    pass


@_node
class BaseType(Type):
    """`bool`, `error`, `match_kind`, `string`, `int`, `void`, or the type argument `_`."""

    name: str


@_node
class SizedType(Type):
    """`bit<W>`, `int<W>` or `varbit<W>`. A bare `bit` has the width 1."""

    kind: Literal["bit", "int", "varbit"]
    width: Expression


@_node
class NamedType(Type):
    """`T`, `.T` or `T<A, B>`. `arguments` is None without the angle brackets."""

    name: str
    top_level: bool = False
    arguments: tuple[Type, ...] | None = None


@_node
class ArrayType(Type):
    element: Type
    size: Expression


@_node
class TupleType(Type):
    items: tuple[Type, ...]


@_node
class ListType(Type):
    element: Type


# Annotations


class AnnotationToken(NamedTuple):
    """`kind` is "string" (quotes kept in `text`), "integer", "name", "type_name" or "other"."""

    kind: str
    text: str


@_node
class Annotation(Node):
    """`@name`, `@name(tokens)`, `@pragma name tokens`, or the structured `@name[...]`.

    A structured one has `expressions` or `pairs` (neither if empty). The functions in
    `interpreter.syntax.annotations` read a free-form body as either.
    """

    name: str
    tokens: tuple[AnnotationToken, ...] = ()
    structured: bool = False
    expressions: tuple[Expression, ...] = ()
    pairs: tuple[KeyValue, ...] = ()


# Statements


class Statement(Node):
    pass


@_node
class Declaration(Statement):
    """Anything with a name. Only variables, constants and instances stand among statements."""

    name: str
    annotations: tuple[Annotation, ...] = field(default=(), kw_only=True)


@_node
class Assignment(Statement):
    """`operator` is "" for `=`, "+" for `+=`, and so on."""

    target: Expression
    value: Expression
    operator: str = ""


@_node
class CallStatement(Statement):
    """A call. In a direct application, `C.apply(x);`, the callee is a `TypeMember`."""

    call: Call


@_node
class Block(Statement):
    statements: tuple[Statement, ...]
    annotations: tuple[Annotation, ...] = ()


@_node
class Branch(Node):
    condition: Expression
    body: Statement


@_node
class If(Statement):
    """`if ... else if ... else ...`, flat: `otherwise` is never an `If`."""

    branches: tuple[Branch, ...]
    otherwise: Statement | None = None


@_node
class SwitchCase(Node):
    """A case without a body falls through to the next."""

    label: Expression
    body: Block | None


@_node
class Switch(Statement):
    subject: Expression
    cases: tuple[SwitchCase, ...]


@_node
class For(Statement):
    initializers: tuple[Statement, ...]
    condition: Expression
    updates: tuple[Statement, ...]
    body: Statement
    annotations: tuple[Annotation, ...] = ()


@_node
class ForIn(Statement):
    variable: Variable
    collection: Expression
    body: Statement
    annotations: tuple[Annotation, ...] = ()


@_node
class Return(Statement):
    value: Expression | None = None


class Exit(Statement):
    pass


class Break(Statement):
    pass


class Continue(Statement):
    pass


class Empty(Statement):
    pass


# Declarations of values


@_node
class Variable(Declaration):
    type: Type
    initializer: Expression | None = None


@_node
class Constant(Declaration):
    type: Type
    value: Expression


@_node
class Instance(Declaration):
    """`T(arguments) name;`, or `T(arguments) name = { initializer };`."""

    type: Type
    arguments: tuple[Argument, ...]
    initializer: tuple[Function | Instance, ...] | None = None


@_node
class ValueSet(Declaration):
    element: Type
    size: Expression


@_node
class Identifier(Node):
    """A type parameter, an error or a match kind."""

    name: str


@_node
class Parameter(Declaration):
    direction: Direction
    type: Type
    default: Expression | None = None


@_node
class Prototype(Declaration):
    """An extern function, or a method of an extern. A constructor has no `returns`."""

    returns: Type | None
    type_parameters: tuple[Identifier, ...]
    parameters: tuple[Parameter, ...]
    abstract: bool = False


@_node
class Function(Declaration):
    returns: Type
    type_parameters: tuple[Identifier, ...]
    parameters: tuple[Parameter, ...]
    body: Block


@_node
class Action(Declaration):
    parameters: tuple[Parameter, ...]
    body: Block


# Declarations of types


@_node
class Field(Declaration):
    type: Type


@_node
class Record(Declaration):
    """A header, struct or header union, or a tagged `union` of the extension."""

    kind: Literal["header", "struct", "header_union", "union"]
    type_parameters: tuple[Identifier, ...]
    fields: tuple[Field, ...]


@_node
class EnumMember(Node):
    name: str
    value: Expression | None = None


@_node
class Enum(Declaration):
    underlying: Type | None
    members: tuple[EnumMember, ...]


@_node
class Typedef(Declaration):
    """`typedef T name;`, or `type T name;` when `distinct`. `type` may declare a type in place."""

    type: Type | Record | Enum
    distinct: bool = False


@_node
class Extern(Declaration):
    type_parameters: tuple[Identifier, ...]
    methods: tuple[Prototype, ...]


@_node
class BlockType(Declaration):
    """A parser, control or package type: a signature without a body."""

    kind: Literal["parser", "control", "package"]
    type_parameters: tuple[Identifier, ...]
    parameters: tuple[Parameter, ...]


@_node
class Errors(Node):
    members: tuple[Identifier, ...]


@_node
class MatchKinds(Node):
    members: tuple[Identifier, ...]


# Parsers


@_node
class SelectCase(Node):
    keyset: Expression
    target: Name


@_node
class Select(Node):
    subjects: tuple[Expression, ...]
    cases: tuple[SelectCase, ...]


@_node
class State(Declaration):
    statements: tuple[Statement, ...]
    transition: Name | Select | None


@_node
class Parser(Declaration):
    type_parameters: tuple[Identifier, ...]
    parameters: tuple[Parameter, ...]
    constructor_parameters: tuple[Parameter, ...]
    locals: tuple[Declaration, ...]
    states: tuple[State, ...]


# Controls and tables


@_node
class KeyElement(Node):
    expression: Expression
    match_kind: Name
    annotations: tuple[Annotation, ...] = ()


@_node
class ActionReference(Node):
    """`arguments` is None without the parentheses."""

    action: Name
    arguments: tuple[Argument, ...] | None = None
    annotations: tuple[Annotation, ...] = ()


@_node
class Entry(Node):
    keyset: Expression
    action: ActionReference
    priority: Expression | None = None
    const: bool = False
    annotations: tuple[Annotation, ...] = ()


@_node
class Key(Declaration):
    """The table property named "key"."""

    elements: tuple[KeyElement, ...]


@_node
class Actions(Declaration):
    """The table property named "actions"."""

    actions: tuple[ActionReference, ...]


@_node
class Entries(Declaration):
    """The table property named "entries"."""

    entries: tuple[Entry, ...]
    const: bool = False


@_node
class Property(Declaration):
    """Any other table property, `default_action` and `size` among them."""

    value: Expression
    const: bool = False


@_node
class Table(Declaration):
    properties: tuple[Key | Actions | Entries | Property, ...]


@_node
class Control(Declaration):
    type_parameters: tuple[Identifier, ...]
    parameters: tuple[Parameter, ...]
    constructor_parameters: tuple[Parameter, ...]
    locals: tuple[Declaration, ...]
    body: Block


@_node
class Program(Node):
    declarations: tuple[Declaration | Errors | MatchKinds, ...]
