"""Indexed counters, meters and registers. With no index, a request covers every cell."""

from collections.abc import Iterable, Iterator
from itertools import chain

from grpc import StatusCode

from interpreter.state import Cells
from p4runtime_server.binding import Binding, BoundCounter, BoundMeter, BoundRegister
from p4runtime_server.entities.common import (
    decode_count,
    decode_meter_config,
    encode_colour_counts,
    encode_count,
    encode_meter_config,
    require_modify,
    require_zero_colour_counts,
)
from p4runtime_server.errors import Refused, invalid, naming
from p4runtime_server.messages import Message, p4runtime


def write_counter(binding: Binding, update_type: int, entry: Message) -> None:
    cells = binding.counters[entry.counter_id].cells
    with naming(cells):
        require_modify(update_type, "a counter")
        index = _index(cells, entry)
        if entry.HasField("data"):
            cells.write(index, decode_count(entry.data))


def write_meter(binding: Binding, update_type: int, entry: Message) -> None:
    meter = binding.meters[entry.meter_id]
    with naming(meter.cells):
        require_modify(update_type, "a meter")
        index = _index(meter.cells, entry)
        config = decode_meter_config(meter, entry.config) if entry.HasField("config") else None
        if entry.HasField("counter_data"):
            require_zero_colour_counts(entry.counter_data)
            meter.cells.write(index, config)
        else:
            meter.cells.configure(index, config)


def write_register(binding: Binding, update_type: int, entry: Message) -> None:
    register = binding.registers[entry.register_id]
    with naming(register.cells):
        require_modify(update_type, "a register")
        register.cells.write(_index(register.cells, entry), register.data.decode_bits(entry.data))


# Cells are read as they are sent, so that an array of any size costs no memory here. The
# specification asks only that each cell be read atomically.


def read_counters(binding: Binding, request: Message) -> Iterable[Message]:
    def encode(counter: BoundCounter, indices: range) -> Iterator[Message]:
        for index in indices:
            entity = p4runtime.Entity(counter_entry=_address(index, counter_id=counter.id))
            encode_count(entity.counter_entry.data, counter.cells.read(index))
            yield entity

    selected = binding.counters.select(request.counter_id)
    return chain(*[encode(counter, _indices(counter.cells, request)) for counter in selected])


def read_meters(binding: Binding, request: Message) -> Iterable[Message]:
    def encode(meter: BoundMeter, indices: range) -> Iterator[Message]:
        for index in indices:
            entity = p4runtime.Entity(meter_entry=_address(index, meter_id=meter.id))
            if (config := meter.cells.read(index)) is not None:
                encode_meter_config(meter, entity.meter_entry.config, config)
            if request.HasField("counter_data"):
                counts = meter.cells.read_counts(index)
                encode_colour_counts(entity.meter_entry.counter_data, counts)
            yield entity

    selected = binding.meters.select(request.meter_id)
    return chain(*[encode(meter, _indices(meter.cells, request)) for meter in selected])


def read_registers(binding: Binding, request: Message) -> Iterable[Message]:
    def encode(register: BoundRegister, indices: range) -> Iterator[Message]:
        for index in indices:
            entity = p4runtime.Entity(register_entry=_address(index, register_id=register.id))
            register.data.encode_bits(entity.register_entry.data, register.cells.read(index))
            yield entity

    selected = binding.registers.select(request.register_id)
    return chain(*[encode(register, _indices(register.cells, request)) for register in selected])


def _address(index: int, **object_id: int) -> dict[str, object]:
    return {**object_id, "index": {"index": index}}


def _index(cells: Cells, entry: Message) -> int | None:
    if not entry.HasField("index"):
        return None
    index: int = entry.index.index
    if index < 0:
        raise invalid(f"index {index} is negative")
    if index >= cells.size:
        raise Refused(StatusCode.OUT_OF_RANGE, f"index {index} is outside 0..{cells.size - 1}")
    return index


def _indices(cells: Cells, request: Message) -> range:
    with naming(cells):
        index = _index(cells, request)
    return range(cells.size) if index is None else range(index, index + 1)
