"""Statements of the typed program (section 12)."""

from __future__ import annotations

from dataclasses import dataclass, field

from interpreter.diagnostics import NOWHERE, Span
from interpreter.ir.expressions import BinaryOperator, Expression, Variable


@dataclass(eq=False, slots=True)
class Statement:
    span: Span = field(default=NOWHERE, kw_only=True)


# Variables are told apart by identity, so nested blocks are spliced into their parent.
Block = tuple[Statement, ...]


@dataclass(eq=False, slots=True)
class Declare(Statement):
    """Without `initial`, the variable is uninitialised each time that this runs."""

    variable: Variable
    initial: Expression | None = None


@dataclass(eq=False, slots=True)
class Assign(Statement):
    """`target = value`, or `target OP= value`. The target is evaluated first, and once."""

    target: Expression
    value: Expression
    operator: BinaryOperator | None = None


@dataclass(eq=False, slots=True)
class Evaluate(Statement):
    """A call whose result is not used."""

    expression: Expression


@dataclass(eq=False, slots=True)
class SetValidity(Statement):
    header: Expression
    valid: bool


@dataclass(eq=False, slots=True)
class ShiftStack(Statement):
    """`push_front(count)`, or `pop_front(count)`."""

    stack: Expression
    count: int
    push: bool


@dataclass(eq=False, slots=True)
class Branch:
    condition: Expression
    body: Block


@dataclass(eq=False, slots=True)
class If(Statement):
    """A whole `if` / `else if` chain, flat so that its length costs no recursion."""

    branches: tuple[Branch, ...]
    otherwise: Block = ()


@dataclass(eq=False, slots=True)
class SwitchCase:
    labels: tuple[int, ...]
    body: Block


@dataclass(eq=False, slots=True)
class Switch(Statement):
    """On a scalar, `action_run` included. Labels that fall through share a case."""

    subject: Expression
    cases: tuple[SwitchCase, ...]
    default: Block = ()


@dataclass(eq=False, slots=True)
class For(Statement):
    initial: Block
    condition: Expression
    update: Block
    body: Block


@dataclass(eq=False, slots=True)
class ForEach(Statement):
    """Over a copy of the components of a stack, array, tuple or list."""

    variable: Variable
    collection: Expression
    body: Block


@dataclass(eq=False, slots=True)
class ForRange(Statement):
    """From `low` to `high` inclusive. Both have the variable's type and are evaluated once."""

    variable: Variable
    low: Expression
    high: Expression
    body: Block


@dataclass(eq=False, slots=True)
class Break(Statement):
    pass


@dataclass(eq=False, slots=True)
class Continue(Statement):
    pass


@dataclass(eq=False, slots=True)
class Return(Statement):
    value: Expression | None = None


@dataclass(eq=False, slots=True)
class Exit(Statement):
    pass


@dataclass(eq=False, slots=True)
class SetAlternative(Statement):
    """`union.name = value` on a tagged union."""

    union: Expression
    name: str
    value: Expression


@dataclass(eq=False, slots=True)
class AlternativeCase:
    name: str
    variable: Variable
    body: Block


@dataclass(eq=False, slots=True)
class SwitchAlternative(Statement):
    """`switch` on a tagged union: the case's variable is a copy of the active field."""

    subject: Expression
    cases: tuple[AlternativeCase, ...]
    default: Block = ()
