"""The structures of a packet on its way, and the lists that hold it."""

from __future__ import annotations

import ctypes
from ctypes import c_uint32, c_uint64, c_void_p

from interpreter.jit.codegen.context import PacketList
from interpreter.jit.emitter import NULL, Emitter, Value


class PacketIn(ctypes.Structure):
    """`length` is in bytes and `cursor` in bits."""

    _fields_ = (("data", c_void_p), ("length", c_uint64), ("cursor", c_uint64))


class PacketOut(ctypes.Structure):
    """`data` has `room_to_emit` bytes, and `cursor` is in bits."""

    _fields_ = (("data", c_void_p), ("cursor", c_uint64))


class Packet(ctypes.Structure):
    """Starts as a `PacketIn`, and is followed by the flow's variables. See `buffers`."""

    _fields_ = (
        ("data", c_void_p),
        ("length", c_uint64),
        ("cursor", c_uint64),
        ("next", c_void_p),
        ("tag", c_uint64),
        ("due", c_uint64),
        ("emitted_bits", c_uint32),
        ("head_length", c_uint32),
        ("owns_data", c_uint32),
        ("was_queued", c_uint32),
        ("stage", c_uint32),
        ("generation", c_uint32),
        ("port", c_uint32),
        # These two outlive the packet, so that a reused record needs no allocation.
        ("capacity", c_uint32),
        ("buffer", c_void_p),
    )


def push(emit: Emitter, packets: Value, packet: Value) -> None:
    emit.put(packet, Packet, "next", NULL)
    after_last = emit.member(emit.get(packets, PacketList, "last"), Packet, "next")
    is_empty = emit.is_null(emit.get(packets, PacketList, "first"))
    emit.write(packet, emit.select(is_empty, emit.member(packets, PacketList, "first"), after_last))
    emit.put(packets, PacketList, "last", packet)


def pop(emit: Emitter, packets: Value) -> Value:
    """The list must not be empty."""
    packet = emit.get(packets, PacketList, "first")
    emit.put(packets, PacketList, "first", emit.get(packet, Packet, "next"))
    return packet
