"""What the server needs of a switch. This module imports neither grpc nor protobuf."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Protocol

if TYPE_CHECKING:
    from interpreter.pipeline import Pipeline

MAX_STREAMS = 64
MAX_SUBSCRIPTIONS = 32
NO_CONTROLLER = "no controller"


@dataclass(frozen=True)
class PushedConfig:
    """What a controller pushed, byte for byte. `p4info` is a serialized P4Info message."""

    p4info: bytes
    device_config: bytes
    cookie: int | None = None


class Installed(NamedTuple):
    """`pushed` is None where the program was not pushed, but came from a file or Thrift."""

    pipeline: Pipeline
    pushed: PushedConfig | None = None


class Port(Protocol):
    @property
    def number(self) -> int: ...
    @property
    def name(self) -> str: ...
    @property
    def kind(self) -> str: ...
    @property
    def up(self) -> bool: ...
    @property
    def received(self) -> int: ...
    @property
    def received_bytes(self) -> int: ...
    @property
    def sent(self) -> int: ...
    @property
    def sent_bytes(self) -> int: ...
    @property
    def drops(self) -> Mapping[str, int]: ...


class ChassisPort(NamedTuple):
    """A port of a Stratum chassis config. gNMI knows it as `name`, and Linux as `interface`."""

    number: int
    name: str
    interface: str
    enabled: bool = True
    speed_bps: int = 0


class Device(Protocol):
    """The server calls these from its own threads."""

    def installed(self) -> Installed | None:
        """The pipeline that forwards now, if there is one."""

    def build_pipeline(self, device_config: bytes) -> Pipeline:
        """Compile a pushed config, or raise InputError. Forwarding is not touched."""

    def install_pipeline(self, pipeline: Pipeline, pushed: PushedConfig) -> None:
        """Forward with `pipeline` from the next batch on. It may be the running one."""

    def packet_out(self, frame: bytes) -> None:
        """Receive a frame on the CPU port. Never blocks; InputError if there is no such port."""

    def ports(self) -> Iterable[Port]:
        """The ports that are attached now, for gNMI."""

    def add_interface(self, number: int, name: str) -> None:
        """Attach a Linux interface, or raise InputError. Only for a port of a chassis config."""

    def remove_port(self, number: int) -> None: ...

    def count_drop(self, reason: str, count: int = 1) -> None:
        """Count packets or notifications that the server could not deliver."""


@dataclass(frozen=True)
class TlsFiles:
    """Paths of PEM files. `authority` signs the clients' certificates."""

    certificate: str
    key: str
    authority: str | None = None
    require_client_certificate: bool = False


@dataclass(frozen=True)
class ServerOptions:
    """With `bmv2_habits`, there is no pipeline to read or write until a controller pushes one."""

    address: str = "127.0.0.1:9559"
    device_id: int = 1
    cpu_port: int | None = None
    tls: TlsFiles | None = None
    bmv2_habits: bool = False
    other_addresses: tuple[str, ...] = ()
    chassis_ports: tuple[ChassisPort, ...] = ()
