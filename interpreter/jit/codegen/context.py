"""What all of a program's code shares while it runs, and how a routine says how it ended."""

from __future__ import annotations

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import c_uint32, c_uint64, c_void_p
from enum import IntEnum

from interpreter.jit.batch import Batch, Buffer
from interpreter.jit.emitter import I8, I32, I64, NULL, POINTER, Emitter, Module, Value, constant
from interpreter.runtime.signals import DROP_CAUSES

_CLOCK_MONOTONIC = 1
_MIN_BUFFER = 4096


class Status(IntEnum):
    DONE = 0
    EXITED = 1
    REJECTED = 2  # see `Context.error`
    ABANDONED = 3  # see `Context.cause`

    @property
    def value_in_code(self) -> Value:
        return constant(I8, self)


class PacketList(ctypes.Structure):
    """First in and first out."""

    _fields_ = (("first", c_void_p), ("last", c_void_p))


class Context(ctypes.Structure):
    """The start of each instance's memory. The engine's mutex makes one of them enough."""

    _fields_ = (
        ("mutex", c_void_p),
        ("turnstile", c_void_p),
        ("callback", c_void_p),
        ("clock_origin", c_uint64),
        ("clock_is_manual", c_uint64),
        ("batch", c_void_p),
        ("error", c_uint32),
        ("cause", c_uint32),  # a position in DROP_CAUSES
        ("parser_states", c_uint32),
        ("loop_iterations", c_uint32),
        ("dequeued", PacketList),  # these two have the packets that are ready for a stage
        ("restarted", PacketList),
        ("split", c_void_p),  # the one packet, if any, whose first bytes are in the arena
        ("spare", c_void_p),
        ("spare_count", c_uint32),
        ("copies_left", c_uint32),
        ("ports", c_void_p),  # those with queues in use, in order
        ("scratch", Buffer),
        ("queued", c_uint64),
        ("copies", c_uint64),
        ("drops", c_uint64 * len(DROP_CAUSES)),
    )


def get_context(emit: Emitter, name: str) -> Value:
    return emit.get(emit.instance, Context, name)


def put_context(emit: Emitter, name: str, value: Value | int) -> None:
    emit.put(emit.instance, Context, name, value)


def in_context(emit: Emitter, name: str) -> Value:
    """The address of one of the context's fields."""
    return emit.member(emit.instance, Context, name)


@contextmanager
def locked(emit: Emitter) -> Iterator[None]:
    """Holds the engine's `Mutex`, once a control-plane write that waits for it has had its turn."""
    mutex, turnstile = get_context(emit, "mutex"), get_context(emit, "turnstile")
    # On virtual time, writes come between batches, from the same thread.
    with emit.when(emit.not_(emit.is_set(get_context(emit, "clock_is_manual")))):
        emit.external("pthread_mutex_lock", I32, turnstile)
        emit.external("pthread_mutex_unlock", I32, turnstile)
    emit.external("pthread_mutex_lock", I32, mutex)
    yield
    emit.external("pthread_mutex_unlock", I32, mutex)


def now(emit: Emitter) -> Value:
    """The state's clock, in nanoseconds."""
    return emit.call(emit.owner.once(now, lambda: _define_now(emit.owner)), [])


def _define_now(module: Module) -> Value:
    emit = module.define("now", I64, [])
    is_manual = emit.is_set(get_context(emit, "clock_is_manual"))
    with emit.when(is_manual):
        emit.leave(emit.get(get_context(emit, "batch"), Batch, "now"))
    time = emit.reserve(16)
    emit.external("clock_gettime", I32, constant(I32, _CLOCK_MONOTONIC), time)
    nanoseconds = emit.add(emit.mul(emit.read(I64, time), 10**9), emit.read(I64, time, 8))
    emit.ret(emit.sub(nanoseconds, get_context(emit, "clock_origin")))
    return emit.function


def batch_buffer(emit: Emitter, name: str) -> Value:
    return emit.member(get_context(emit, "batch"), Batch, name)


def make_room(emit: Emitter, buffer: Value, size: Value | int) -> Value:
    """The unused end of a `Buffer`, with at least `size` bytes; null if there is no memory."""
    function = emit.owner.once(make_room, lambda: _define_make_room(emit.owner))
    return emit.call(function, [buffer, emit.resize(size, I64)])


def use_room(emit: Emitter, buffer: Value, size: Value | int) -> None:
    emit.increase(emit.member(buffer, Buffer, "used"), emit.resize(size, I64))


def _define_make_room(module: Module) -> Value:
    emit = module.define("make_room", POINTER, [POINTER, I64])
    buffer, size = emit.arguments
    used = emit.get(buffer, Buffer, "used")
    needed = emit.add(used, size)
    with emit.when(emit.compare(needed, ">=", emit.get(buffer, Buffer, "capacity")), rarely=True):
        capacity = emit.add(emit.mul(needed, 2), _MIN_BUFFER)
        data = emit.external("realloc", POINTER, emit.get(buffer, Buffer, "data"), capacity)
        emit.leave_if(emit.is_null(data), NULL)
        emit.put(buffer, Buffer, "data", data)
        emit.put(buffer, Buffer, "capacity", capacity)
    emit.ret(emit.at(emit.get(buffer, Buffer, "data"), used))
    return emit.function
