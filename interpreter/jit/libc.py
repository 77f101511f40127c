"""The parts of the C library that Python shares with generated code."""

import ctypes

_blocking = ctypes.CDLL(None)
_immediate = ctypes.PyDLL(None)  # keeps the GIL: giving it up can cost a whole switch interval

_MUTEX_WORDS = 8  # pthread_mutex_t has at most 48 bytes, and all zeros is an unlocked one

free = _immediate.free
free.restype, free.argtypes = None, (ctypes.c_void_p,)


def release_free_memory() -> None:
    """Hands the compiler's freed heap back to the kernel, where the C library can."""
    if hasattr(_blocking, "malloc_trim"):
        _blocking.malloc_trim(0)


class Mutex:
    """A pthread mutex. Native code locks it at `address`."""

    def __init__(self) -> None:
        self._storage = (ctypes.c_uint64 * _MUTEX_WORDS)()
        self.address = ctypes.addressof(self._storage)

    def __enter__(self) -> None:
        if _immediate.pthread_mutex_trylock(self._storage):
            _blocking.pthread_mutex_lock(self._storage)

    def __exit__(self, *_: object) -> None:
        _immediate.pthread_mutex_unlock(self._storage)
