"""The parts of the C library that Python shares with generated code."""

import ctypes

_blocking = ctypes.CDLL(None)
_immediate = ctypes.PyDLL(None)  # keeps the GIL: giving it up can cost a whole switch interval

_Opaque = ctypes.c_uint64 * 8  # pthread_mutex_t has at most 48 bytes
_PTHREAD_MUTEX_RECURSIVE = 1

free = _immediate.free
free.restype, free.argtypes = None, (ctypes.c_void_p,)


def release_free_memory() -> None:
    """Hands the compiler's freed heap back to the kernel, where the C library can."""
    if hasattr(_blocking, "malloc_trim"):
        _blocking.malloc_trim(0)


class Mutex:
    """A recursive pthread mutex at `address`, which a busy forwarding loop cannot monopolise.

    Python holds a second one, the `turnstile`, while it waits, and native code passes through that
    before each lock. Python also keeps the GIL while it waits, so that it never holds the mutex
    while waiting for the GIL, with packets waiting in turn. Native code must therefore not need
    the GIL while another thread is here.
    """

    def __init__(self) -> None:
        self._mutex, self._turnstile, attributes = _Opaque(), _Opaque(), _Opaque()
        self.address, self.turnstile = map(ctypes.addressof, (self._mutex, self._turnstile))
        _immediate.pthread_mutexattr_init(attributes)
        _immediate.pthread_mutexattr_settype(attributes, _PTHREAD_MUTEX_RECURSIVE)
        for mutex in (self._mutex, self._turnstile):
            _immediate.pthread_mutex_init(mutex, attributes)

    def __enter__(self) -> None:
        if _immediate.pthread_mutex_trylock(self._mutex):
            _immediate.pthread_mutex_lock(self._turnstile)
            _immediate.pthread_mutex_lock(self._mutex)
            _immediate.pthread_mutex_unlock(self._turnstile)

    def __exit__(self, *_: object) -> None:
        _immediate.pthread_mutex_unlock(self._mutex)
