"""The Python modules that labs import from a bmv2 installation, as text to write out.

The `p4` modules carry their descriptors and need only protobuf and grpc, so any Python can use
them.
"""

import sys
from pathlib import Path

from google.protobuf import descriptor_pb2

import switch
from p4runtime_server import messages

# Searched last, so that a real installation of bmv2's Thrift modules wins.
_FALLBACK = "fallback"

_MESSAGES = """\
from google.protobuf import descriptor_pool
from google.protobuf.internal import builder

{imports}

DESCRIPTOR = descriptor_pool.Default().AddSerializedFile({serialized!r})
builder.BuildMessageAndEnumDescriptors(DESCRIPTOR, globals())
builder.BuildTopDescriptorsAndMessages(DESCRIPTOR, __name__, globals())
"""

_STUB = """\
from p4.v1 import p4runtime_pb2


class P4RuntimeStub:
    def __init__(self, channel):
        service = p4runtime_pb2.DESCRIPTOR.services_by_name["P4Runtime"]
        streaming = {"Read": channel.unary_stream, "StreamChannel": channel.stream_stream}
        for method in service.methods:
            call = streaming.get(method.name, channel.unary_unary)(
                f"/{service.full_name}/{method.name}",
                request_serializer=getattr(p4runtime_pb2, method.input_type.name).SerializeToString,
                response_deserializer=getattr(p4runtime_pb2, method.output_type.name).FromString,
            )
            setattr(self, method.name, call)
"""

_SITE_CUSTOMIZE = """\
import importlib.machinery
import importlib.util
import os
import sys

# A lab's own packages come first. What it lacks (grpc, protobuf, scapy) it borrows from Petrel,
# if the two run on one version of Python.
if sys.implementation.cache_tag == {cache_tag!r}:
    sys.path += [folder for folder in {folders!r} if folder not in sys.path]

# This module hides the system's own of the same name, so run that too.
here = os.path.realpath(os.path.dirname(__file__))
others = [f for f in sys.path if os.path.realpath(f) != here]
hidden = importlib.machinery.PathFinder.find_spec("sitecustomize", others)
if hidden is not None and not hasattr(sys, "petrel_shims"):
    sys.petrel_shims = here
    hidden.loader.exec_module(importlib.util.module_from_spec(hidden))
"""

_THRIFT_TYPES = """\
from switch.compat.thrift_client import TYPES

globals().update(TYPES)
__all__ = list(TYPES)
"""

_THRIFT_SERVICE = """\
from switch.compat.thrift_client import TYPES

globals().update(TYPES)
Client = {service!r}
"""

_THRIFT_SERVICES = {
    "bm_runtime/standard/Standard": "standard",
    "bm_runtime/simple_pre/SimplePre": "simple_pre",
    "bm_runtime/simple_pre_lag/SimplePreLAG": "simple_pre_lag",
    "sswitch_runtime/SimpleSwitch": "simple_switch",
}


def module_files(directory: Path) -> dict[str, str]:
    """The text of each module, by its path within the shims' `directory`."""
    files = {"p4/v1/p4runtime_pb2_grpc.py": _STUB, "sitecustomize.py": _site_customize(directory)}
    known = (messages.p4types, messages.p4info, messages.p4data, messages.p4runtime)
    for serialized in (*(module.DESCRIPTOR.serialized_pb for module in known), _device_config()):
        file = descriptor_pb2.FileDescriptorProto.FromString(serialized)
        imports = (f"import {_module_path(name).replace('/', '.')}" for name in file.dependency)
        text = _MESSAGES.format(imports="\n".join(imports), serialized=serialized)
        files[f"{_module_path(file.name)}.py"] = text
    for path, service in _THRIFT_SERVICES.items():
        files[f"{_FALLBACK}/{path}.py"] = _THRIFT_SERVICE.format(service=service)
        files[f"{_FALLBACK}/{Path(path).parent}/ttypes.py"] = _THRIFT_TYPES
    connect = "from switch.compat.thrift_client import get_json_config, thrift_connect, "
    files[f"{_FALLBACK}/bmpy_utils.py"] = f"{connect}thrift_connect_standard\n"
    packages = {parent for path in files for parent in Path(path).parents[:-1]} - {Path(_FALLBACK)}
    return files | {f"{package}/__init__.py": "" for package in packages}


def _module_path(proto_name: str) -> str:
    return proto_name.removesuffix(".proto") + "_pb2"


def installation_folders() -> list[str]:
    """Where Petrel and the packages that it needs are."""
    installed = [path for path in sys.path if path.endswith(("site-packages", "dist-packages"))]
    return [*dict.fromkeys([*installed, str(Path(switch.__file__).parents[1])])]


def _site_customize(directory: Path) -> str:
    folders = [*installation_folders(), str(directory / _FALLBACK)]
    return _SITE_CUSTOMIZE.format(cache_tag=sys.implementation.cache_tag, folders=folders)


def _device_config() -> bytes:
    """`p4.tmp.P4DeviceConfig`, the wrapper that the tutorials put around a program."""
    kinds = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(
        name="p4/tmp/p4config.proto", package="p4.tmp", syntax="proto3"
    )
    message = file.message_type.add(name="P4DeviceConfig")
    for name, number, kind in (
        ("reassign", 1, kinds.TYPE_BOOL),
        ("device_data", 3, kinds.TYPE_BYTES),
    ):
        message.field.add(name=name, number=number, type=kind, label=kinds.LABEL_OPTIONAL)
    return bytes(file.SerializeToString())
