"""Memory that Python owns and native code reads."""

from __future__ import annotations

import ctypes
import mmap

_LAZY_BYTES = 64 << 10


def address_of(buffer: memoryview | bytearray | mmap.mmap) -> int:
    return ctypes.addressof(ctypes.c_char.from_buffer(buffer))


class Block:
    """Bytes that never move. A large block of zeros takes memory only where it is written."""

    __slots__ = ("_storage", "address")

    def __init__(self, contents: int | bytes) -> None:
        self._storage: bytearray | mmap.mmap
        if isinstance(contents, int) and contents > _LAZY_BYTES:
            self._storage = mmap.mmap(-1, contents, access=mmap.ACCESS_COPY)
        else:
            self._storage = bytearray(contents or 1)
        self.address = address_of(self._storage)
