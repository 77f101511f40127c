"""The Python modules that labs import from a bmv2 installation, as text to write out.

The `p4` modules carry their descriptors and need only protobuf and grpc, so any Python can use
them.
"""

import sys
from importlib.resources import files as package_files
from pathlib import Path

from google.protobuf import descriptor_pb2

import switch
from p4runtime_server import messages

# Searched last, so that a real installation of bmv2's Thrift modules wins.
FALLBACK = "fallback"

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
    sys.path.append({fallback!r})
    import petrel_imports

    sys.path.remove({fallback!r})
    if not petrel_imports.is_lending():
        petrel_imports.lend([{fallback!r}])
        sys.path += [folder for folder in {folders!r} if folder not in sys.path]

# This module hides the system's own of the same name, so run that too.
here = os.path.realpath(os.path.dirname(__file__))
others = [f for f in sys.path if os.path.realpath(f) != here]
hidden = importlib.machinery.PathFinder.find_spec("sitecustomize", others)
if hidden is not None and not hasattr(sys, "petrel_shims"):
    sys.petrel_shims = here
    hidden.loader.exec_module(importlib.util.module_from_spec(hidden))
"""

_FROM_PETREL = """\
import petrel_imports

_module = petrel_imports.import_from_petrel("switch.compat.{module}")
globals().update({names})
"""
_THRIFT_TYPES = _FROM_PETREL.format(module="thrift_client", names="_module.TYPES")
_PUBLIC_NAMES = "{name: getattr(_module, name) for name in _module.__all__}"
RUNTIME_CLI = _FROM_PETREL.format(module="runtime_cli", names=_PUBLIC_NAMES)

# Mininet 2.3.0 compares versions with distutils, which left Python in 3.12.
_VERSIONS = """\
import re


class StrictVersion(tuple):
    def __new__(cls, text):
        return super().__new__(cls, map(int, re.findall("[0-9]+", text)))
"""

_APACHE_MODULES = (
    "Thrift",
    "transport/TSocket",
    "transport/TTransport",
    "protocol/TBinaryProtocol",
    "protocol/TMultiplexedProtocol",
)
_THRIFT_SERVICES = {
    "bm_runtime/standard/Standard": "standard",
    "bm_runtime/simple_pre/SimplePre": "simple_pre",
    "bm_runtime/simple_pre_lag/SimplePreLAG": "simple_pre_lag",
    "sswitch_runtime/SimpleSwitch": "simple_switch",
}


def module_files(directory: Path, for_pythonpath: bool) -> dict[str, str]:
    """The text of each module, by its path within the shims' `directory`.

    `for_pythonpath` adds what a Python needs that has `directory` on its path.
    """
    packages = {f"{FALLBACK}/{path}": text for path, text in _fallback_modules().items()}
    packages |= {f"{FALLBACK}/{path}": text for path, text in _p4_modules().items()}
    files = {"mininet/p4_mininet.py": lent_text("p4_mininet.py")}
    if for_pythonpath:
        packages |= _p4_modules()
        files["sitecustomize.py"] = _SITE_CUSTOMIZE.format(
            cache_tag=sys.implementation.cache_tag,
            folders=installation_folders(),
            fallback=str(directory / FALLBACK),
        )
    parents = {parent for path in packages for parent in Path(path).parents[:-1]} - {Path(FALLBACK)}
    return files | packages | {f"{parent}/__init__.py": "" for parent in parents}


def lent_text(name: str) -> str:
    return package_files("switch.compat.lent").joinpath(name).read_text(encoding="utf-8")


def _p4_modules() -> dict[str, str]:
    files = {"p4/v1/p4runtime_pb2_grpc.py": _STUB}
    known = (messages.p4types, messages.p4info, messages.p4data, messages.p4runtime)
    for serialized in (*(module.DESCRIPTOR.serialized_pb for module in known), _device_config()):
        file = descriptor_pb2.FileDescriptorProto.FromString(serialized)
        imports = (f"import {_module_path(name).replace('/', '.')}" for name in file.dependency)
        text = _MESSAGES.format(imports="\n".join(imports), serialized=serialized)
        files[f"{_module_path(file.name)}.py"] = text
    return files


def _fallback_modules() -> dict[str, str]:
    files = {
        "petrel_imports.py": lent_text("petrel_imports.py"),
        "p4_mininet.py": lent_text("p4_mininet.py"),
        "bmpy_utils.py": _FROM_PETREL.format(module="thrift_client", names=_PUBLIC_NAMES),
        "runtime_CLI.py": RUNTIME_CLI,
        "sswitch_CLI.py": RUNTIME_CLI,
        "distutils/version.py": _VERSIONS,
    }
    files["thrift/_stand_ins.py"] = lent_text("apache_thrift.py")
    files |= {f"thrift/{path}.py": "from thrift._stand_ins import *\n" for path in _APACHE_MODULES}
    for path, service in _THRIFT_SERVICES.items():
        files[f"{path}.py"] = f"{_THRIFT_TYPES}Client = _module.client_class({service!r})\n"
        files[f"{Path(path).parent}/ttypes.py"] = _THRIFT_TYPES
    return files


def _module_path(proto_name: str) -> str:
    return proto_name.removesuffix(".proto") + "_pb2"


def installation_folders() -> list[str]:
    """Where Petrel and the packages that it needs are."""
    installed = [path for path in sys.path if path.endswith(("site-packages", "dist-packages"))]
    return [*dict.fromkeys([*installed, str(Path(switch.__file__).parents[1])])]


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
