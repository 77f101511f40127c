"""The parts of the C library that Python shares with generated code."""

import ctypes

_blocking = ctypes.CDLL(None)
_immediate = ctypes.PyDLL(None)  # keeps the GIL: giving it up can cost a whole switch interval

_OPAQUE_WORDS = 8  # pthread_mutex_t has at most 48 bytes
_PTHREAD_MUTEX_RECURSIVE = 1

free = _immediate.free
free.restype, free.argtypes = None, (ctypes.c_void_p,)


def release_free_memory() -> None:
    """Hands the compiler's freed heap back to the kernel, where the C library can."""
    if hasattr(_blocking, "malloc_trim"):
        _blocking.malloc_trim(0)


class Mutex:
    """A recursive pthread mutex. Native code locks it at `address`.

    Python keeps the GIL while it waits, so that it never holds the mutex while waiting for the
    GIL, with packets waiting in turn. Native code must not need the GIL while others wait here.
    """

    def __init__(self) -> None:
        self._storage = (ctypes.c_uint64 * _OPAQUE_WORDS)()
        self.address = ctypes.addressof(self._storage)
        attributes = (ctypes.c_uint64 * _OPAQUE_WORDS)()
        _immediate.pthread_mutexattr_init(attributes)
        _immediate.pthread_mutexattr_settype(attributes, _PTHREAD_MUTEX_RECURSIVE)
        _immediate.pthread_mutex_init(self._storage, attributes)

    def __enter__(self) -> None:
        _immediate.pthread_mutex_lock(self._storage)

    def __exit__(self, *_: object) -> None:
        _immediate.pthread_mutex_unlock(self._storage)
