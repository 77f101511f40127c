"""The Thrift methods for counters, meters, registers, value sets and hashes."""

from typing import Any

from interpreter.state import (
    Count,
    CounterArray,
    CrcParameters,
    MeterArray,
    RegisterArray,
    ValueSet,
)
from switch.control.cli.errors import OperationError
from switch.control.cli.operations import externs, tables
from switch.control.cli.values import as_bytes
from switch.control.thrift.lookup import StateCalls, find
from switch.control.thrift.wire import idl, signed, unsigned

_I32_MAX = (1 << 31) - 1


def _read_counter(counter: CounterArray, index: int) -> Any:
    count = externs.read_counter(counter, index)
    return idl.BmCounterValue(signed(count.bytes, 64), signed(count.packets, 64))


def _write_counter(counter: CounterArray, index: int, value: Any) -> None:
    count = Count(unsigned(value.packets or 0, 64), unsigned(value.bytes or 0, 64))
    externs.write_counter(counter, index, count)


def _read_rates(meter: MeterArray, index: int) -> list[Any]:
    rates = externs.read_rates(meter, index)
    return [idl.BmMeterRateConfig(rate, min(burst, _I32_MAX)) for rate, burst in rates]


def _write_rates(meter: MeterArray, index: int | None, rates: list[Any]) -> None:
    given = [externs.Rate(rate.units_per_micros or 0, rate.burst_size or 0) for rate in rates]
    externs.write_rates(meter, index, given)


class ExternCalls(StateCalls):
    def _counter(self, name: str) -> CounterArray:
        return find(self._state.counters, name, "counter", "INVALID_COUNTER_NAME")

    def _meter(self, name: str) -> MeterArray:
        return find(self._state.meters, name, "meter", "INVALID_METER_NAME")

    def _register(self, name: str) -> RegisterArray:
        return find(self._state.registers, name, "register", "INVALID_REGISTER_NAME")

    def _value_set(self, name: str) -> ValueSet:
        return find(self._state.value_sets, name, "value set", "INVALID_PARSE_VSET_NAME")

    def _direct_counter(self, name: str) -> CounterArray:
        table = self._table(name)
        if not table.direct_counters:
            raise tables.refusal(table, "COUNTERS_DISABLED", "it has no direct counter")
        return table.direct_counters[0]

    def _direct_meter(self, name: str) -> MeterArray:
        table = self._table(name)
        if not table.direct_meters:
            raise tables.refusal(table, "METERS_DISABLED", "it has no direct meter")
        return table.direct_meters[0]

    def bm_mt_read_counter(self, table: str, handle: int) -> Any:
        return _read_counter(self._direct_counter(table), handle)

    def bm_mt_write_counter(self, table: str, handle: int, value: Any) -> None:
        _write_counter(self._direct_counter(table), handle, value)

    def bm_mt_reset_counters(self, table: str) -> None:
        self._direct_counter(table).reset()

    def bm_mt_get_meter_rates(self, table: str, handle: int) -> list[Any]:
        return _read_rates(self._direct_meter(table), handle)

    def bm_mt_set_meter_rates(self, table: str, handle: int, rates: list[Any]) -> None:
        _write_rates(self._direct_meter(table), handle, rates)

    def bm_counter_read(self, name: str, index: int) -> Any:
        return _read_counter(self._counter(name), index)

    def bm_counter_write(self, name: str, index: int, value: Any) -> None:
        _write_counter(self._counter(name), index, value)

    def bm_counter_reset_all(self, name: str) -> None:
        self._counter(name).reset()

    def bm_meter_get_rates(self, name: str, index: int) -> list[Any]:
        return _read_rates(self._meter(name), index)

    def bm_meter_set_rates(self, name: str, index: int, rates: list[Any]) -> None:
        _write_rates(self._meter(name), index, rates)

    def bm_meter_array_set_rates(self, name: str, rates: list[Any]) -> None:
        _write_rates(self._meter(name), None, rates)

    def bm_register_read(self, name: str, index: int) -> int:
        return signed(externs.read_register(self._register(name), index), 64)

    def bm_register_read_all(self, name: str) -> list[int]:
        return [signed(value, 64) for value in self._register(name).read_all()]

    def bm_register_write(self, name: str, index: int, value: int) -> None:
        register = self._register(name)
        externs.write_register(register, index, unsigned(value, register.width))

    def bm_register_write_range(self, name: str, start: int, stop: int, value: int) -> None:
        register = self._register(name)
        if not 0 <= start <= stop <= register.size:
            problem = f"register {name}: it has no cells from {start} up to {stop}"
            raise OperationError("register", "INVALID_INDEX", problem)
        for index in range(start, stop):
            externs.write_register(register, index, unsigned(value, register.width))

    def bm_register_reset(self, name: str) -> None:
        self._register(name).reset()

    def bm_parse_vset_get(self, name: str) -> list[bytes]:
        value_set = self._value_set(name)
        width = externs.value_set_width(value_set)
        return [as_bytes(value, width) for value in externs.value_set_values(value_set)]

    def bm_parse_vset_add(self, name: str, value: bytes) -> None:
        externs.add_to_value_set(self._value_set(name), int.from_bytes(value))

    def bm_parse_vset_remove(self, name: str, value: bytes) -> None:
        externs.remove_from_value_set(self._value_set(name), int.from_bytes(value))

    def bm_parse_vset_clear(self, name: str) -> None:
        self._value_set(name).replace(())

    def _configure_crc(self, name: str, width: int, config: Any) -> None:
        parameters = CrcParameters(
            width,
            unsigned(config.polynomial or 0, width),
            unsigned(config.initial_remainder or 0, width),
            unsigned(config.final_xor_value or 0, width),
            bool(config.data_reflected),
            bool(config.remainder_reflected),
        )
        crc = find(self._state.crcs, name, "calculation", "INVALID_CALCULATION_NAME")
        externs.configure_crc(crc, parameters)

    def bm_set_crc16_custom_parameters(self, name: str, config: Any) -> None:
        self._configure_crc(name, 16, config)

    def bm_set_crc32_custom_parameters(self, name: str, config: Any) -> None:
        self._configure_crc(name, 32, config)

    def bm_set_toeplitz_hash_key(self, name: str, _key: bytes) -> None:
        problem = f"'{name}' is not a Toeplitz hash: V1Model has none"
        raise OperationError("Toeplitz hash", "INVALID_CALCULATION_NAME", problem)

    def bm_reset_state(self) -> None:
        externs.reset_state(self._state)
