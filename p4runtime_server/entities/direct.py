"""Direct counters and meters, as entities of their own."""

from collections.abc import Iterator

from interpreter.state import Count, MeterConfig
from p4runtime_server.binding import Binding, BoundMeter, BoundTable
from p4runtime_server.entities.common import (
    Found,
    decode_count,
    decode_meter_config,
    encode_colour_counts,
    encode_count,
    encode_meter_config,
    found,
    require_modify,
    require_zero_colour_counts,
)
from p4runtime_server.entities.slots import EntrySlot, encode_key, exact_slot, matching_entries
from p4runtime_server.errors import invalid, naming
from p4runtime_server.messages import Message, p4runtime


def write_counter(binding: Binding, update_type: int, message: Message) -> None:
    bound = binding.tables[message.table_entry.table_id]
    with naming(bound.table):
        require_modify(update_type, "an entry's direct counter")
        require_counter(bound)
        slot = exact_slot(binding.state, bound, message.table_entry)
        if message.HasField("data"):
            slot.write_count(decode_count(message.data))


def write_meter(binding: Binding, update_type: int, message: Message) -> None:
    bound = binding.tables[message.table_entry.table_id]
    with naming(bound.table):
        require_modify(update_type, "an entry's direct meter")
        require_meter(bound)
        slot = exact_slot(binding.state, bound, message.table_entry)
        configure_meter(slot, message, "config", "counter_data")


def configure_meter(
    slot: EntrySlot, message: Message, config_field: str, counts_field: str
) -> None:
    """No configuration means that every packet is green; no counts, that they are kept."""
    meter, config = require_meter(slot.bound), None
    if message.HasField(config_field):
        config = decode_meter_config(meter, getattr(message, config_field))
    require_zero_colour_counts(getattr(message, counts_field))
    slot.write_meter(meter, config, clear_counts=message.HasField(counts_field))


def read_counters(binding: Binding, request: Message) -> Iterator[Found]:
    def encode(reading: tuple[EntrySlot, Count]) -> Message:
        entity, (slot, count) = p4runtime.Entity(), reading
        encode_key(entity.direct_counter_entry.table_entry, slot.bound, slot.entry)
        encode_count(entity.direct_counter_entry.data, count)
        return entity

    for slots in _slots(binding, request.table_entry, "counter"):
        yield found([(slot, slot.read_count()) for slot in slots], encode)


def read_meters(binding: Binding, request: Message) -> Iterator[Found]:
    def encode(reading: tuple[EntrySlot, MeterConfig | None, tuple[Count, ...]]) -> Message:
        entity, (slot, config, counts) = p4runtime.Entity(), reading
        entry = entity.direct_meter_entry
        encode_key(entry.table_entry, slot.bound, slot.entry)
        if config is not None:
            encode_meter_config(require_meter(slot.bound), entry.config, config)
        if request.HasField("counter_data"):
            encode_colour_counts(entry.counter_data, counts)
        return entity

    for slots in _slots(binding, request.table_entry, "meter"):
        yield found([(slot, *slot.read_meter(require_meter(slot.bound))) for slot in slots], encode)


def require_counter(bound: BoundTable) -> None:
    if bound.counter is None:
        raise invalid("it has no direct counter")


def require_meter(bound: BoundTable) -> BoundMeter:
    if bound.meter is None:
        raise invalid("it has no direct meter")
    return bound.meter


def _slots(binding: Binding, request: Message, resource: str) -> Iterator[list[EntrySlot]]:
    """For each table that has that kind of resource."""
    if not request.table_id and (request.match or request.priority):
        raise invalid("a read of every table cannot filter by match or priority")
    for bound in binding.tables.select(request.table_id):
        with naming(bound.table):
            if getattr(bound, resource) is None:
                if request.table_id:
                    raise invalid(f"it has no direct {resource}")
            elif request.match or request.is_default_action:
                yield [exact_slot(binding.state, bound, request)]
            else:
                yield [EntrySlot(bound, entry) for entry in matching_entries(bound, request)]
