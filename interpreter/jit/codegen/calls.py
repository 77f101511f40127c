"""Calls by copy-in and copy-out.

An `in` scalar is passed by value and everything else by address: the argument's own, where nobody
could tell the difference, or else a copy's. Every routine also gets the current packet, and an
action the addresses of its control's variables.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from interpreter import ir
from interpreter.jit.codegen import parsers
from interpreter.jit.codegen.analysis import free_variables, has_effects, may_overlap, path_of
from interpreter.jit.codegen.context import Status, put_context
from interpreter.jit.codegen.expressions import locate
from interpreter.jit.codegen.places import Cell, Place
from interpreter.jit.emitter import I8, POINTER, Value
from interpreter.jit.layout import Address, Operand, is_scalar

if TYPE_CHECKING:
    from interpreter.jit.codegen.scope import Scope

Bindings = dict[ir.Variable, Operand]


class _Compiled(NamedTuple):
    function: Value
    ends_early: bool


def call(scope: Scope, node: ir.Call) -> Operand:
    return invoke(scope, node.callee, node.arguments)


def invoke(
    scope: Scope, callee: ir.Routine, arguments: Sequence[ir.Argument], data: Bindings | None = None
) -> Operand:
    """`data` has the values of the parameters that have no argument."""
    values, captured = scope.values, captured_variables(scope, callee)
    bindings, places = _copy_in(scope, arguments, captured)
    bindings |= data or {}
    result_type = callee.return_type if isinstance(callee, ir.Function) else ir.VOID
    result = None if result_type is ir.VOID else values.allocate(result_type)
    if result is not None:
        values.clear(result_type, result)
    bindings = {parameter: bindings[parameter] for parameter in callee.parameters}
    bindings |= {variable: scope.variables[variable] for variable in captured}
    status, ends_early = _call_routine(scope, callee, bindings, result)
    for parameter, place in places.items():
        place.write(values, values.load(parameter.type, bindings[parameter]))
    if ends_early:
        scope.pass_on(status)
    return result and values.load(result_type, result)


def run_block(scope: Scope, block: ir.Routine, arguments: Sequence[Address]) -> Value:
    """A call from the architecture, which works on its arguments in place. Gives the `Status`."""
    put_context(scope.emit, "loop_iterations", 0)
    if isinstance(block, ir.Parser):
        put_context(scope.emit, "parser_states", 0)
    bindings = dict(zip(block.parameters, arguments, strict=False))
    for parameter, address in bindings.items():
        if parameter.direction == "out":
            scope.values.clear(parameter.type, address)
    return _call_routine(scope, block, bindings, None)[0]


def captured_variables(scope: Scope, routine: ir.Routine) -> list[ir.Variable]:
    free = scope.unit.module.once((free_variables, routine), lambda: free_variables(routine))
    return [variable for variable in free if variable in scope.variables]


def _copy_in(
    scope: Scope, arguments: Sequence[ir.Argument], captured: Sequence[ir.Variable]
) -> tuple[Bindings, dict[ir.Variable, Place]]:
    """Each parameter's value or address, and where the copies of `out` ones go back to."""
    values = scope.values
    bindings: Bindings = {}
    places: dict[ir.Variable, Place] = {}
    for argument in arguments:
        parameter, expression, type_ = argument.parameter, argument.value, argument.parameter.type
        if expression is None:
            bindings[parameter] = (
                values.default(type_) if _by_value(parameter) else _blank(scope, type_)
            )
            continue
        may_share = not is_scalar(type_) and _may_share(argument, arguments, captured)
        if not _is_written(parameter):
            value = scope.evaluate(expression)
            bindings[parameter] = value if may_share else values.snapshot(type_, value)
            continue
        place = locate(scope, expression)
        if may_share and isinstance(place, Cell) and not place.in_union:
            bindings[parameter] = place.address
        else:
            bindings[parameter] = values.spill(type_, place.read(values))
            places[parameter] = place
    # Only now, since later arguments may read what a shared `out` argument held.
    for argument in arguments:
        if argument.parameter.direction == "out":
            values.clear(argument.parameter.type, bindings[argument.parameter])
    return bindings, places


def _blank(scope: Scope, type_: ir.Type) -> Address:
    return scope.values.spill(type_, scope.values.default(type_))


def _is_written(parameter: ir.Variable) -> bool:
    return parameter.direction in ("out", "inout")


def _by_value(parameter: ir.Variable) -> bool:
    return is_scalar(parameter.type) and not _is_written(parameter)


def _may_share(
    argument: ir.Argument, arguments: Sequence[ir.Argument], captured: Sequence[ir.Variable]
) -> bool:
    """Whether the callee may work on the argument itself."""
    assert argument.value is not None
    path = path_of(argument.value)
    if path is None:
        return True  # a temporary
    if path[0] in captured or any(has_effects(other.value) for other in arguments):
        return False
    return not any(
        may_overlap(path, other_path)
        for other in arguments
        if other is not argument and other.value and (other_path := path_of(other.value))
        if _is_written(other.parameter)
        or (_is_written(argument.parameter) and not is_scalar(other.parameter.type))
    )


def _call_routine(
    scope: Scope, routine: ir.Routine, bindings: Bindings, result: Address | None
) -> tuple[Value, bool]:
    emit = scope.emit
    compiled = scope.unit.module.once(routine, lambda: _define(scope, routine, bindings))
    operands = [*bindings.values(), *([result] if result else [])]
    arguments = [each.pointer(emit) if isinstance(each, Address) else each for each in operands]
    return emit.call(compiled.function, [scope.packet, *arguments]), compiled.ends_early


def _define(caller: Scope, routine: ir.Routine, passed: Bindings) -> _Compiled:
    has_result = isinstance(routine, ir.Function) and routine.return_type is not ir.VOID
    types = [POINTER if isinstance(bound, Address) else bound.type for bound in passed.values()]
    name = f"{type(routine).__name__.lower()}.{routine.name}"
    emit = caller.unit.module.define(name, I8, [POINTER, *types, *[POINTER] * has_result])
    scope = caller.nested(emit)
    for variable, argument in zip(passed, emit.arguments[1:], strict=False):
        if argument.type == POINTER:
            scope.variables[variable] = Address(argument)
        else:
            scope.values.store(variable.type, scope.declare(variable), argument)
    if has_result:
        scope.result = Address(scope.emit.arguments[-1])
    scope.run_hook(scope.unit.flow.before_block.get(routine))
    scope.execute(routine.body)
    if isinstance(routine, ir.Parser):
        parsers.write_states(scope, routine)
    scope.emit.ret(Status.DONE.value_in_code)
    return _Compiled(scope.emit.function, scope.ends_early)
