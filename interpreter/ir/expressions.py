"""Expressions of the typed program (section 8). Every one has a type; every cast is explicit."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from interpreter.diagnostics import NOWHERE, Span
from interpreter.ir.types import Annotations, Type

if TYPE_CHECKING:
    from interpreter.ir.program import ExternInstance, Routine, Table

Direction = Literal["in", "out", "inout", ""]
UnaryOperator = Literal["!", "~", "-"]
BinaryOperator = Literal[
    "+", "-", "*", "/", "%", "|+|", "|-|", "&", "|", "^", "<<", ">>", "++",
    "==", "!=", "<", "<=", ">", ">=", "&&", "||",
]  # fmt: skip


@dataclass(eq=False, slots=True)
class Variable:
    """A parameter or local variable. References hold this very object, so there are no scopes."""

    name: str
    type: Type
    direction: Direction = ""
    annotations: Annotations = ()
    span: Span = NOWHERE


@dataclass(eq=False, slots=True)
class Expression:
    type: Type
    span: Span = field(default=NOWHERE, kw_only=True)


@dataclass(eq=False, slots=True)
class Constant(Expression):
    """A scalar. Signed values are negative where they should be; an enum member is its number."""

    value: int | bool | str


@dataclass(eq=False, slots=True)
class VariableRef(Expression):
    variable: Variable


@dataclass(eq=False, slots=True)
class InstanceRef(Expression):
    instance: ExternInstance


@dataclass(eq=False, slots=True)
class Field(Expression):
    base: Expression
    name: str


@dataclass(eq=False, slots=True)
class Index(Expression):
    """An element of a stack or array or, with a constant index, of a tuple or list."""

    base: Expression
    index: Expression


@dataclass(eq=False, slots=True)
class Slice(Expression):
    """The bits of `base` from `low` upwards; `type` says how many."""

    base: Expression
    low: Expression


@dataclass(eq=False, slots=True)
class StackCursor(Expression):
    stack: Expression
    member: Literal["next", "last", "lastIndex", "nextIndex"]


@dataclass(eq=False, slots=True)
class Unary(Expression):
    operator: UnaryOperator
    operand: Expression


@dataclass(eq=False, slots=True)
class Binary(Expression):
    """Both operands have one type, except in `++` and shifts (whose amount may be an `int`)."""

    operator: BinaryOperator
    left: Expression
    right: Expression


@dataclass(eq=False, slots=True)
class Conditional(Expression):
    condition: Expression
    if_true: Expression
    if_false: Expression


@dataclass(eq=False, slots=True)
class Cast(Expression):
    """Between scalars; or component by component between aggregates of one shape."""

    operand: Expression


@dataclass(eq=False, slots=True)
class Aggregate(Expression):
    """A struct, valid header, stack, tuple or list, with every component in declaration order.

    Components are evaluated in `order` where the source names fields in another order.
    """

    components: tuple[Expression, ...]
    order: tuple[int, ...] | None = None


@dataclass(eq=False, slots=True)
class Default(Expression):
    """The default value of `type` (section 7.3): zeros, and invalid headers. Also `{#}`."""


@dataclass(eq=False, slots=True)
class IsValid(Expression):
    header: Expression


@dataclass(eq=False, slots=True)
class Argument:
    """`value` is None for `_` and for an omitted `@optional` parameter."""

    parameter: Variable
    value: Expression | None


@dataclass(eq=False, slots=True)
class Call(Expression):
    """Runs a function, action, parser or control.

    There is an argument for each parameter, in the order of evaluation: the caller's.
    """

    callee: Routine
    arguments: tuple[Argument, ...]


@dataclass(eq=False, slots=True)
class ExternCall(Expression):
    """Calls an extern function or, given a `receiver`, a method; core.p4's are among them.

    `parameters` is the chosen overload in declaration order, with type arguments substituted;
    `arguments` has one entry for each, in the order of evaluation.
    """

    name: str
    receiver: Expression | None
    parameters: tuple[Variable, ...]
    arguments: tuple[Argument, ...]
    type_arguments: tuple[Type, ...] = ()

    @property
    def instance(self) -> ExternInstance | None:
        """The receiver, unless it is a parameter."""
        return self.receiver.instance if isinstance(self.receiver, InstanceRef) else None

    def argument(self, position: int) -> Expression | None:
        """The expression given for the parameter at `position`."""
        wanted = self.parameters[position]
        return next(given.value for given in self.arguments if given.parameter is wanted)


@dataclass(eq=False, slots=True)
class ApplyTable(Expression):
    """`table.apply()`, of type `APPLY_RESULT`."""

    table: Table
