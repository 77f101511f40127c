"""Laying out the state that a program's externs and table properties ask for."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

from interpreter import ir
from interpreter.diagnostics import InputError
from interpreter.state import (
    ActionProfile,
    CounterArray,
    CustomCrc,
    HitTimes,
    MeterArray,
    RegisterArray,
    State,
    Table,
    constant_bits,
)
from interpreter.state.cells import Unit
from interpreter.targets.extern_host import ExternHost
from interpreter.targets.hashes import CUSTOM_CRCS

_UNITS: dict[str, Unit] = {"packets": "packets", "bytes": "bytes"}


class Vocabulary(NamedTuple):
    """An architecture's names for the externs and table properties that V1Model and PSA share."""

    counter: str
    meter: str
    register: str
    profile: str
    selector: str
    direct_counters: str
    direct_meters: str
    implementation: str
    algorithm_of: Callable[[ir.ExternInstance], str]
    has_timeouts: Callable[[ir.Table], bool]


def declare_shared_state(target: ExternHost, words: Vocabulary) -> None:
    state = target.state
    arrays: dict[str, Callable[[State, ir.ExternInstance], object]] = {
        words.counter: add_counter,
        words.meter: _add_meter,
        words.register: add_register,
    }
    for instance in ir.find_all(target.program, ir.ExternInstance):
        if add := arrays.get(instance.type.name):
            add(state, instance)
    for table in state.tables.values():
        for instance in _direct_instances(state, table, words.direct_counters):
            add_counter(state, instance, table)
        for instance in _direct_instances(state, table, words.direct_meters):
            _add_meter(state, instance, table)
        for instance in property_instances(table, words.implementation):
            if instance.type.name in (words.profile, words.selector):
                _attach_profile(target, table, instance, words)
        if words.has_timeouts(table.declaration):
            table.hit_times = HitTimes(state.ledger, table.declaration, table.capacity, table)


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


def _add_meter(state: State, instance: ir.ExternInstance, table: Table | None = None) -> None:
    size = table.default_handle + 1 if table else number_argument(instance, 0)
    meter = state.add(state.meters, MeterArray(state.ledger, instance, size, table))
    meter.unit = _UNITS.get(enum_argument(instance, -1).lower(), "bytes")
    meter.is_single_rate = bool(ir.find_annotation(instance.annotations, "single_rate_three_color"))
    if table:
        table.direct_meters.append(meter)


def add_register(state: State, instance: ir.ExternInstance) -> RegisterArray:
    """The constructor takes a size, and the first type argument is the element's."""
    size, element = number_argument(instance, 0), instance.type.arguments[0]
    return state.add(state.registers, RegisterArray(state.ledger, instance, size, element))


def add_crc(
    target: ExternHost, site: ir.ExternCall | ir.ExternInstance, name: str, algorithm: str
) -> None:
    """Let the control plane change the CRC of `site`, if `algorithm` is one that allows it."""
    if algorithm in CUSTOM_CRCS:
        crc = CustomCrc(target.state.ledger, site, name, CUSTOM_CRCS[algorithm])
        target.custom_crcs[site] = target.state.crcs.setdefault(name, crc)


def _direct_instances(state: State, table: Table, name: str) -> Iterator[ir.ExternInstance]:
    for instance in property_instances(table, name):
        taken = state.find_resource(instance)
        if isinstance(taken, CounterArray | MeterArray):
            problem = f"belongs to {taken.table.name}" if taken.table else "is not a direct one"
            raise InputError(
                f"{table.name} cannot use the {taken.kind} {taken.name}, which {problem}",
                table.declaration.properties[name].span,
            )
        yield instance


def _attach_profile(
    target: ExternHost, table: Table, instance: ir.ExternInstance, words: Vocabulary
) -> None:
    """Several tables may share one profile."""
    state = target.state
    if state.find_resource(instance) is None:
        algorithm = words.algorithm_of(instance) if instance.type.name == words.selector else None
        size = number_argument(instance, 1 if algorithm else 0)
        state.add(
            state.profiles, ActionProfile(state.ledger, state.ports, instance, size, algorithm)
        )
        add_crc(target, instance, instance.name, algorithm or "")
    table.profile = state.resource(instance, ActionProfile)
    table.profile.tables.append(table)


def _argument(instance: ir.ExternInstance, position: int) -> ir.Expression:
    argument = list(instance.arguments.values())[position]
    assert isinstance(argument, ir.Expression)
    return argument
