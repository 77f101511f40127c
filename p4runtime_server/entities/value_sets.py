"""Parser value sets."""

from collections.abc import Iterator

from p4runtime_server.binding import Binding
from p4runtime_server.entities.common import Found, require_modify
from p4runtime_server.errors import naming
from p4runtime_server.messages import Message, p4runtime


def write(binding: Binding, update_type: int, entry: Message) -> None:
    _, value_set, codec = binding.value_sets[entry.value_set_id]
    with naming(value_set):
        require_modify(update_type, "a value set")
        value_set.replace([codec.decode(member.match) for member in entry.members])


def read(binding: Binding, request: Message) -> Iterator[Found]:
    for number, value_set, codec in binding.value_sets.select(request.value_set_id):
        entity = p4runtime.Entity(value_set_entry={"value_set_id": number})
        for match in value_set.members:
            codec.encode(entity.value_set_entry.members.add().match, match)
        yield Found(1 + len(value_set.members), [entity])
