"""A call of an extern, as its implementation sees it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from interpreter import ir
from interpreter.diagnostics import Span
from interpreter.runtime.values import Bits, Composite, Value, serialise, wrap

CORE_EXTERNS = frozenset(
    {"verify", "packet_out.emit"}
    | {f"packet_in.{method}" for method in ("extract", "lookahead", "advance", "length")}
)


def extern_name(call: ir.ExternCall) -> str:
    """`hash` for a function, and `register.read` for a method."""
    if call.receiver is not None and isinstance(call.receiver.type, ir.ObjectType):
        return f"{call.receiver.type.name}.{call.name}"
    return call.name


@dataclass(slots=True)
class Invocation:
    """A call of an extern. `call[0]` or `call["name"]` reads an argument, or sets an `out` one.

    `was_invalid` tells whether an expression within the arguments is a field that was read from
    an invalid header. `run` calls one of the instance's abstract methods. `variables` are the
    running block's, for an extern with effects beyond its arguments.
    """

    expression: ir.ExternCall
    instance: ir.ExternInstance | None
    values: list[Value]
    was_invalid: Callable[[ir.Expression | None], bool] = lambda _: False
    run: Callable[[ir.Routine, list[Value]], Value] | None = None
    variables: Mapping[ir.Variable, Value] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, parameter: int | str) -> Value:
        return self.values[self._position(parameter)]

    def __setitem__(self, parameter: int | str, value: Value) -> None:
        """A number is cut to the parameter's width. None leaves the caller's l-value as it was."""
        fitted = wrap(self.type_of(parameter), value) if isinstance(value, int) else value
        self.values[self._position(parameter)] = fitted

    @property
    def span(self) -> Span:
        return self.expression.span

    def type_of(self, parameter: int | str) -> ir.Type:
        return self.expression.parameters[self._position(parameter)].type

    def setting(self, name: str) -> Value:
        """A scalar argument of the instance's constructor."""
        argument = self.instance.arguments[name] if self.instance else None
        if not isinstance(argument, ir.Constant):
            raise KeyError(f"'{name}' is not a scalar argument of the constructor")
        return argument.value

    def member_name(self, parameter: int | str) -> str:
        """The name of an enum argument's value."""
        type_ = self.type_of(parameter)
        assert isinstance(type_, ir.EnumType)
        return type_.member_name(self[parameter]) or ""

    def bits(self, parameter: int | str) -> Bits:
        """An argument as input to a hash: invalid headers, and fields of them, are left out."""
        position = self._position(parameter)
        return self._present(
            self.expression.argument(position), self.type_of(position), self[position]
        )

    def _present(self, expression: ir.Expression | None, type_: ir.Type, value: Value) -> Bits:
        if isinstance(expression, ir.Aggregate) and isinstance(value, Composite):
            parts = zip(expression.components, value, strict=True)
            return sum((self._present(part, part.type, item) for part, item in parts), Bits())
        return Bits() if self.was_invalid(expression) else serialise(type_, value)

    def _position(self, parameter: int | str) -> int:
        if isinstance(parameter, int):
            return parameter
        return [declared.name for declared in self.expression.parameters].index(parameter)
