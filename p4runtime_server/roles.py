"""What a role may do (P4Runtime 1.5, "Role Config").

The specification leaves the format of `role.config` open. This is Stratum's `P4RoleConfig`, the
one that clients such as finsy send.
"""

from dataclasses import dataclass
from functools import cache

from google.protobuf import descriptor_pb2
from google.protobuf.message import DecodeError

from p4runtime_server.errors import invalid
from p4runtime_server.messages import Message, load_module

_SCHEME = "stratum.P4RoleConfig"


@dataclass(frozen=True)
class Rights:
    """A role that lists no ids may use every object."""

    exclusive_ids: frozenset[int] = frozenset()
    shared_ids: frozenset[int] = frozenset()
    receives_packet_ins: bool = True
    packet_in_filter: tuple[int, bytes] | None = None
    can_push_pipeline: bool = True

    @property
    def lists_ids(self) -> bool:
        return bool(self.exclusive_ids or self.shared_ids)

    def covers(self, object_id: int) -> bool:
        """The id 0 stands for the replication engine, which has none and is open to all."""
        is_listed = object_id in self.exclusive_ids or object_id in self.shared_ids
        return is_listed or not object_id or not self.lists_ids

    def wants(self, packet_in: Message) -> bool:
        if self.packet_in_filter is None:
            return self.receives_packet_ins
        carried = ((each.metadata_id, each.value) for each in packet_in.metadata)
        return self.receives_packet_ins and self.packet_in_filter in carried

    def contested_ids(self, other: "Rights") -> frozenset[int]:
        """The ids that both list and at least one wants for itself."""
        ours, theirs = self.exclusive_ids | self.shared_ids, other.exclusive_ids | other.shared_ids
        return ours & theirs & (self.exclusive_ids | other.exclusive_ids)


FULL_ACCESS = Rights()


def rights_of(role: Message) -> Rights:
    if not role.HasField("config"):
        return FULL_ACCESS
    if not role.name:
        raise invalid("the default role has full access, and takes no role config")
    if role.config.TypeName() != _SCHEME:
        given = role.config.type_url[:200]
        raise invalid(f"the role config must be a {_SCHEME}, not {given!r}")
    try:
        config = _config_class().FromString(role.config.value)
    except DecodeError:
        raise invalid(f"the role config is not a valid {_SCHEME}") from None
    wanted = config.packet_in_filter
    return Rights(
        frozenset(config.exclusive_p4_ids),
        frozenset(config.shared_p4_ids),
        config.receives_packet_ins,
        (wanted.metadata_id, wanted.value) if config.HasField("packet_in_filter") else None,
        config.can_push_pipeline,
    )


@cache
def _config_class() -> Message:
    file: Message = descriptor_pb2.FileDescriptorProto(
        name="stratum/p4_role_config.proto", package="stratum", syntax="proto3"
    )
    config = file.message_type.add(name="P4RoleConfig")
    config.field.add(name="exclusive_p4_ids", number=1, type="TYPE_UINT32", label="LABEL_REPEATED")
    config.field.add(name="shared_p4_ids", number=2, type="TYPE_UINT32", label="LABEL_REPEATED")
    config.field.add(name="packet_in_filter", number=3, type_name="PacketFilter")
    config.field.add(name="receives_packet_ins", number=4, type="TYPE_BOOL")
    config.field.add(name="can_push_pipeline", number=5, type="TYPE_BOOL")
    packet_filter = config.nested_type.add(name="PacketFilter")
    packet_filter.field.add(name="metadata_id", number=1, type="TYPE_UINT32")
    packet_filter.field.add(name="value", number=2, type="TYPE_BYTES")
    return load_module(file.SerializeToString()).P4RoleConfig
