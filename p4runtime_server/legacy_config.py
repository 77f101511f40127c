"""`p4.tmp.P4DeviceConfig`, in which older clients, the tutorials' among them, wrap the program."""

from google.protobuf import descriptor_pb2
from google.protobuf.message import DecodeError

from p4runtime_server.errors import invalid
from p4runtime_server.messages import Message, load_module

# The tags of its three fields. They are control characters, so no program starts with one.
_TAGS = (b"\x08", b"\x12", b"\x1a")


def _wrapper_class() -> Message:
    file: Message = descriptor_pb2.FileDescriptorProto(
        name="petrel/legacy_config.proto", package="petrel", syntax="proto3"
    )
    wrapper = file.message_type.add(name="P4DeviceConfig")
    wrapper.field.add(name="device_data", number=3, type="TYPE_BYTES")
    return load_module(file.SerializeToString()).P4DeviceConfig


_Wrapper = _wrapper_class()


def unwrap(device_config: bytes) -> bytes:
    """The program in a pushed `p4_device_config`, bare or wrapped."""
    if not device_config.startswith(_TAGS):
        return device_config
    try:
        return bytes(_Wrapper.FromString(device_config).device_data)
    except DecodeError:
        raise invalid("p4_device_config starts like a P4DeviceConfig, but is damaged") from None
