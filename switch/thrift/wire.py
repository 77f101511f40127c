"""The IDL's types, and the binary protocol over a socket."""

import socket
from pathlib import Path
from typing import Any

import thriftpy2
from thriftpy2.protocol.binary import TBinaryProtocol

# A request can hold a whole program, and a reply a whole table.
MAX_REQUEST_BYTES = 64 << 20

idl: Any = thriftpy2.load(str(Path(__file__).with_name("switch.thrift")), "switch_thrift")

SERVICES = {
    "standard": idl.Standard,
    "simple_pre": idl.SimplePreLAG,
    "simple_pre_lag": idl.SimplePreLAG,
    "simple_switch": idl.SimpleSwitch,
    "petrel": idl.Petrel,
}


class Transport:
    """Buffered both ways. Unlike the library's, it does not trust a length that it has read.

    `allowance` is how many more bytes may be read; None is any number.
    """

    def __init__(self, connection: socket.socket) -> None:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.allowance: int | None = None
        self._connection = connection
        self._reader = connection.makefile("rb")
        self._unsent = bytearray()

    def read(self, size: int) -> bytes:
        if size < 0 or (self.allowance is not None and size > self.allowance):
            raise ConnectionError(f"a message is larger than {MAX_REQUEST_BYTES >> 20} MiB")
        if self.allowance is not None:
            self.allowance -= size
        data = self._reader.read(size)
        if len(data) < size:
            raise EOFError("the connection was closed")
        return data

    def write(self, data: bytes) -> None:
        self._unsent += data

    def flush(self) -> None:
        self._connection.sendall(self._unsent)
        self._unsent.clear()

    def close(self) -> None:
        self._reader.close()
        self._connection.close()


def binary_protocol(transport: Transport) -> Any:
    return TBinaryProtocol(transport, strict_decode=True)  # type: ignore[no-untyped-call]


def signed(value: int, width: int) -> int:
    """The low `width` bits, as one of Thrift's integers holds them."""
    value &= (1 << width) - 1
    return value - (value >> width - 1 << width)


def unsigned(value: int, width: int) -> int:
    return value & ((1 << width) - 1)
