"""What p4-utils needs of bmv2's Python modules, for a machine that has never had bmv2."""

import sys
from collections.abc import Sequence
from typing import Any, TextIO
from weakref import WeakKeyDictionary

from interpreter.diagnostics import InputError
from interpreter.textfile import read_text
from switch.control.thrift.client import Connection
from switch.control.thrift.wire import SERVICES, idl

__all__ = ["TYPES", "get_json_config", "thrift_connect", "thrift_connect_standard"]

# The connection behind each client.
CONNECTIONS: WeakKeyDictionary[Any, Connection] = WeakKeyDictionary()

TYPES = {
    name: member
    for name, member in vars(idl).items()
    if isinstance(member, type) and member not in SERVICES.values()
}


def thrift_connect(
    host: str, port: int, services: Sequence[tuple[str | None, object]], out: TextIO = sys.stdout
) -> list[Any]:
    """A client for each (name, class) of `services`. The name alone decides."""
    try:
        connection = Connection(host, int(port))
    except InputError as error:
        print(error.message, file=out)
        sys.exit(1)
    clients = [connection.service(name) if name else None for name, _ in services]
    CONNECTIONS.update({client: connection for client in clients if client is not None})
    return clients


def thrift_connect_standard(host: str, port: int, out: TextIO = sys.stdout) -> Any:
    return thrift_connect(host, port, [("standard", None)], out)[0]


def get_json_config(
    standard_client: Any = None, json_path: str | None = None, out: TextIO = sys.stdout
) -> str:
    return read_text(json_path) if json_path else str(standard_client.bm_get_config())
