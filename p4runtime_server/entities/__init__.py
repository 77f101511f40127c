"""Writing and reading each kind of entity (P4Runtime 1.5, "P4 Entity Messages").

A reader runs under the state's lock, so it sees a write whole or not at all. It copies what it
needs, and leaves the encoding to the iterators that it gives, which are used after the lock.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from p4runtime_server.binding import Binding
from p4runtime_server.entities import (
    arrays,
    digests,
    direct,
    externs,
    profiles,
    replication,
    tables,
    value_sets,
)
from p4runtime_server.entities.common import Found
from p4runtime_server.errors import invalid
from p4runtime_server.messages import Message


class EntityKind(NamedTuple):
    """`object_id` gives the P4Info id that roles are granted, or 0 if there is none."""

    write: Callable[[Binding, int, Message], None]
    read: Callable[[Binding, Message], Iterable[Found]]
    object_id: Callable[[Message], int]


_KINDS = {
    "table_entry": EntityKind(tables.write, tables.read, lambda entry: entry.table_id),
    "action_profile_member": EntityKind(
        profiles.write_member, profiles.read_members, lambda member: member.action_profile_id
    ),
    "action_profile_group": EntityKind(
        profiles.write_group, profiles.read_groups, lambda group: group.action_profile_id
    ),
    "counter_entry": EntityKind(
        arrays.write_counter, arrays.read_counters, lambda entry: entry.counter_id
    ),
    "meter_entry": EntityKind(arrays.write_meter, arrays.read_meters, lambda entry: entry.meter_id),
    "register_entry": EntityKind(
        arrays.write_register, arrays.read_registers, lambda entry: entry.register_id
    ),
    "direct_counter_entry": EntityKind(
        direct.write_counter, direct.read_counters, lambda entry: entry.table_entry.table_id
    ),
    "direct_meter_entry": EntityKind(
        direct.write_meter, direct.read_meters, lambda entry: entry.table_entry.table_id
    ),
    "packet_replication_engine_entry": EntityKind(replication.write, replication.read, lambda _: 0),
    "value_set_entry": EntityKind(
        value_sets.write, value_sets.read, lambda entry: entry.value_set_id
    ),
    "digest_entry": EntityKind(digests.write, digests.read, lambda entry: entry.digest_id),
    "extern_entry": EntityKind(externs.write, externs.read, lambda entry: entry.extern_id),
}


def open_entity(entity: Message) -> tuple[EntityKind, Message]:
    """The kind of an Entity message, and what it holds."""
    name = entity.WhichOneof("entity")
    if name not in _KINDS:
        raise invalid("the entity is empty")
    return _KINDS[name], getattr(entity, name)
