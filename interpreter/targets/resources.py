"""What architectures' stateful externs have in common: laying them out, and indexing them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, TypeVar

from interpreter import ir
from interpreter.reference.interface import Invocation
from interpreter.reference.values import Value, pack, unpack
from interpreter.state import (
    ActionProfile,
    Cells,
    CounterArray,
    HitTimes,
    MeterArray,
    RegisterArray,
    State,
    Table,
    constant_bits,
)
from interpreter.state.cells import Unit

if TYPE_CHECKING:
    from interpreter.targets.target import Target

C = TypeVar("C", CounterArray, MeterArray, RegisterArray)

_UNITS: dict[str, Unit] = {"packets": "packets", "bytes": "bytes"}


def number_argument(instance: ir.ExternInstance, position: int) -> int:
    return constant_bits(_argument(instance, position))


def member_name(expression: ir.Expression | None) -> str:
    """The name of a constant of an enum type; empty for any other expression."""
    if isinstance(expression, ir.Constant) and isinstance(expression.type, ir.EnumType):
        return expression.type.member_name(int(expression.value)) or ""
    return ""


def enum_argument(instance: ir.ExternInstance, position: int) -> str:
    return member_name(_argument(instance, position))


def property_instances(table: Table, name: str) -> Iterator[ir.ExternInstance]:
    """The instances that a table property names: one, or a list of them."""
    value = table.declaration.properties.get(name)
    for item in value.components if isinstance(value, ir.Aggregate) else [value]:
        if isinstance(item, ir.InstanceRef):
            yield item.instance


def add_counter(
    state: State, instance: ir.ExternInstance, table: Table | None = None
) -> CounterArray:
    """The constructor takes a size, unless it is `table`'s direct counter, and then a unit."""
    size = table.default_handle + 1 if table else number_argument(instance, 0)
    counter = state.add(state.counters, CounterArray(state.ledger, instance, size, table))
    counter.unit = _UNITS.get(enum_argument(instance, -1).lower(), "both")
    if table:
        table.direct_counters.append(counter)
    return counter


def add_meter(state: State, instance: ir.ExternInstance, table: Table | None = None) -> None:
    size = table.default_handle + 1 if table else number_argument(instance, 0)
    meter = state.add(state.meters, MeterArray(state.ledger, instance, size, table))
    meter.unit = _UNITS.get(enum_argument(instance, -1).lower(), "bytes")
    if table:
        table.direct_meters.append(meter)


def add_register(state: State, instance: ir.ExternInstance) -> RegisterArray:
    """The constructor takes a size, and the first type argument is the element's."""
    size, element = number_argument(instance, 0), instance.type.arguments[0]
    return state.add(state.registers, RegisterArray(state.ledger, instance, size, element))


def attach_profile(
    state: State, table: Table, instance: ir.ExternInstance, size: int, algorithm: str | None
) -> None:
    """Several tables may share one profile."""
    if state.find_resource(instance) is None:
        state.add(
            state.profiles, ActionProfile(state.ledger, state.ports, instance, size, algorithm)
        )
    table.profile = state.resource(instance, ActionProfile)
    table.profile.tables.append(table)


def support_timeouts(state: State, table: Table) -> None:
    table.hit_times = HitTimes(state.ledger, table.declaration, table.capacity, table)


def indexed(target: Target, call: Invocation, kind: type[C], index: int) -> C | None:
    """The array that `call` is on; None, with a warning, if `index` is out of its range."""
    cells = target.state.resource(call.instance, kind)
    if 0 <= index < cells.size:
        return cells
    target.warn(call.span, out_of_range_warning(cells, index))
    return None


def out_of_range_warning(cells: Cells, index: int) -> str:
    return (
        f"index {index} is outside {cells.kind} {cells.name}[0..{cells.size - 1}]; nothing is done"
    )


def read_register(target: Target, call: Invocation, index: int) -> Value | None:
    register = indexed(target, call, RegisterArray, index)
    return register and unpack(register.element, register.load(index))


def write_register(target: Target, call: Invocation) -> None:
    """`write(index, value)`."""
    if register := indexed(target, call, RegisterArray, call[0]):
        register.store(call[0], pack(register.element, call[1]))


def _argument(instance: ir.ExternInstance, position: int) -> ir.Expression:
    argument = list(instance.arguments.values())[position]
    assert isinstance(argument, ir.Expression)
    return argument
