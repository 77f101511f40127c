"""The structures of V1Model's native packet flow."""

from __future__ import annotations

import ctypes
from ctypes import c_uint32, c_uint64, c_void_p

from interpreter.jit.codegen.context import DROP_CAUSES
from interpreter.jit.emitter import NULL, Emitter, Value

WHOLE_LENGTH = 2**64 - 1


class Packet(ctypes.Structure):
    """One copy on its way, followed by its standard metadata, user metadata and headers.

    Its bytes are the input frame's for as long as possible. After recirculation, and while it waits
    in a queue, they are in `storage`, which copies share: a count of its users, then the bytes.
    Only ingress reads `data`. A request is the number of the call that made it, from 1.
    """

    _fields_ = (
        ("next", c_void_p),
        ("storage", c_void_p),
        ("data", c_void_p),
        ("payload", c_void_p),
        ("length", c_uint32),
        ("payload_length", c_uint32),
        ("generation", c_uint32),
        ("egress_port", c_uint32),
        ("queue", c_uint32),
        ("enqueue_depth", c_uint32),
        ("enqueued_at", c_uint64),
        ("due", c_uint64),
        ("max_length", c_uint64),
        ("clone", c_uint32),
        ("clone_session", c_uint32),
        ("resubmit", c_uint32),
        ("recirculate", c_uint32),
        ("digest", c_uint32),
        ("checksum_failed", c_uint32),
    )


class Line(ctypes.Structure):
    """Packets, first in and first out."""

    _fields_ = (("first", c_void_p), ("last", c_void_p))


class Queue(ctypes.Structure):
    _fields_ = (("waiting", Line), ("depth", c_uint64), ("free_at", c_uint64))


class Switch(ctypes.Structure):
    """The global variable "switch"."""

    _fields_ = (
        ("current", c_void_p),
        ("to_ingress", Line),
        ("to_egress", Line),
        ("spare", c_void_p),
        ("spare_count", c_uint32),
        ("copies_left", c_uint32),
        ("ports_with_queues", c_uint64),  # one more than the highest that has ever held a packet
        ("queued", c_uint64),
        ("copies", c_uint64),
        ("drops", c_uint64 * len(DROP_CAUSES)),
    )


def switch_of(emit: Emitter) -> Value:
    module = emit.owner
    return module.once(
        Switch, lambda: module.variable("switch", ctypes.sizeof(Switch), export=True)
    )


def in_switch(emit: Emitter, name: str) -> Value:
    """The address of one of the switch's fields."""
    return emit.member(switch_of(emit), Switch, name)


def current_packet(emit: Emitter) -> Value:
    return emit.get(switch_of(emit), Switch, "current")


def push(emit: Emitter, line: Value, packet: Value) -> None:
    emit.put(packet, Packet, "next", NULL)
    after_last = emit.member(emit.get(line, Line, "last"), Packet, "next")
    is_empty = emit.is_null(emit.get(line, Line, "first"))
    emit.write(packet, emit.select(is_empty, emit.member(line, Line, "first"), after_last))
    emit.put(line, Line, "last", packet)


def pop(emit: Emitter, line: Value) -> Value:
    """The line must not be empty."""
    packet = emit.get(line, Line, "first")
    emit.put(line, Line, "first", emit.get(packet, Packet, "next"))
    return packet
