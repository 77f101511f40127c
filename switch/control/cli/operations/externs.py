"""Counters, meters, registers, value sets and CRCs; and the reset of everything."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from interpreter.state import (
    Cells,
    Count,
    CounterArray,
    CrcParameters,
    CustomCrc,
    Match,
    MeterArray,
    MeterConfig,
    Refusal,
    RegisterArray,
    State,
    ValueSet,
)
from switch.control.cli.errors import OperationError, refused_as
from switch.control.cli.operations import multicast, tables

_MICROSECONDS = 1_000_000
_LONG_PERIOD = 1000
_INDEX_CODES = {Refusal.OUT_OF_RANGE: "INVALID_INDEX"}


class Rate(NamedTuple):
    per_microsecond: float
    burst: int


def _check_handle(cells: Cells, index: int | None) -> None:
    """bmv2 reaches a direct resource through its table, so the table's codes apply."""
    if cells.table is not None and index is not None:
        tables.entry_at(cells.table, index)


@refused_as("counter", _INDEX_CODES)
def read_counter(counter: CounterArray, index: int) -> Count:
    _check_handle(counter, index)
    return counter.read(index)


@refused_as("counter", _INDEX_CODES)
def write_counter(counter: CounterArray, index: int, count: Count) -> None:
    _check_handle(counter, index)
    counter.write(index, count)


@refused_as("meter", _INDEX_CODES)
def read_rates(meter: MeterArray, index: int) -> list[Rate]:
    _check_handle(meter, index)
    config = meter.read(index)
    if config is None:
        return []
    return [
        Rate(config.committed_rate / (config.period * _MICROSECONDS), config.committed_burst),
        Rate(config.peak_rate / (config.period * _MICROSECONDS), config.peak_burst),
    ]


@refused_as("meter", _INDEX_CODES, "INVALID_INFO_RATE_VALUE")
def write_rates(meter: MeterArray, index: int | None, rates: Sequence[Rate]) -> None:
    """The committed rate comes first. An `index` of None means every cell."""
    _check_handle(meter, index)
    if len(rates) != 2:
        problem = f"meter {meter.name} takes 2 rates, not {len(rates)}"
        raise OperationError("meter", "BAD_RATES_LIST", problem)
    for rate, burst in rates:
        if not math.isfinite(rate * _MICROSECONDS * _LONG_PERIOD) or rate < 0:
            raise OperationError("meter", "INVALID_INFO_RATE_VALUE", f"{rate} is not a rate")
        if burst < 0:
            raise OperationError("meter", "INVALID_BURST_SIZE_VALUE", f"{burst} is not a burst")
    meter.write(index, _meter_config(rates))


def _meter_config(rates: Sequence[Rate]) -> MeterConfig:
    """Meters count whole units a period, so slow fractional rates get a long one."""
    per_second = [rate * _MICROSECONDS for rate, _ in rates]
    has_fraction = any(not math.isclose(rate, round(rate), rel_tol=1e-3) for rate in per_second)
    has_room = max(*per_second, *(burst for _, burst in rates)) < 1 << 32
    period = _LONG_PERIOD if has_fraction and has_room else 1
    committed, peak = (max(round(rate * period), int(rate > 0)) for rate in per_second)
    return MeterConfig(committed, rates[0].burst, peak, rates[1].burst, period)


@refused_as("register", _INDEX_CODES)
def read_register(register: RegisterArray, index: int) -> int:
    return register.read(index)


@refused_as("register", _INDEX_CODES)
def write_register(register: RegisterArray, index: int, value: int) -> None:
    """A negative value is stored in two's complement."""
    modulus = 1 << register.width
    register.write(index, value + modulus if -modulus <= 2 * value < 0 else value)


def value_set_width(value_set: ValueSet) -> int:
    return sum(key.width for key in value_set.keys)


def value_set_values(value_set: ValueSet) -> list[int]:
    """Each member's fields, end to end."""
    values = []
    for match in value_set.members:
        packed = 0
        for key, (value, _) in zip(value_set.keys, match, strict=True):
            packed = packed << key.width | value
        values.append(packed)
    return values


@refused_as("parser value set", {})
def add_to_value_set(value_set: ValueSet, value: int) -> None:
    value_set.add(_member(value_set, value))


def remove_from_value_set(value_set: ValueSet, value: int) -> None:
    value_set.remove(_member(value_set, value))


def _member(value_set: ValueSet, packed: int) -> Match:
    width = value_set_width(value_set)
    if packed >> width:
        problem = f"value set {value_set.name}: {packed:#x} does not fit in {width} bits"
        raise OperationError("parser value set", "ERROR", problem)
    parts = []
    for key in reversed(value_set.keys):
        parts.append(key.equal_to(packed & key.full_mask))
        packed >>= key.width
    return tuple(reversed(parts))


@refused_as("crc", {}, "INVALID_CONFIG")
def configure_crc(crc: CustomCrc, parameters: CrcParameters) -> None:
    if parameters.width != crc.parameters.width:
        problem = f"{crc.name} is a CRC of {crc.parameters.width} bits, not {parameters.width}"
        raise OperationError("crc", "WRONG_TYPE_CALCULATION", problem)
    crc.configure(parameters)


def reset_state(state: State) -> None:
    """Mirroring sessions and queue settings stay, as in bmv2."""
    for table in state.tables.values():
        table.clear()
        tables.reset_default(table)
    for profile in state.profiles.values():
        for group in list(profile.groups):
            profile.delete_group(group)
        for member in list(profile.members):
            profile.delete_member(member)
    for cells in (*state.counters.values(), *state.meters.values(), *state.registers.values()):
        cells.reset()
    for value_set in state.value_sets.values():
        value_set.replace(())
    multicast.reset(state)
