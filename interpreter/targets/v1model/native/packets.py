"""A native packet's parts, and its life from allocation to release."""

from __future__ import annotations

import ctypes
from typing import Literal

from interpreter import ir
from interpreter.jit.batch import Batch
from interpreter.jit.codegen import operators
from interpreter.jit.codegen.context import DROP_CAUSES, get_context
from interpreter.jit.codegen.layout import Address
from interpreter.jit.codegen.places import Cell
from interpreter.jit.codegen.scope import Scope
from interpreter.jit.codegen.unit import Unit
from interpreter.jit.emitter import I32, I64, NULL, POINTER, VOID, Emitter, Value, constant
from interpreter.runtime.outcomes import Outcome
from interpreter.runtime.signals import DropCause
from interpreter.targets.v1model.native.records import (
    WHOLE_LENGTH,
    Packet,
    Switch,
    in_switch,
    switch_of,
)
from interpreter.targets.v1model.packet import InstanceType
from interpreter.targets.v1model.target import V1Model

Root = Literal["standard", "meta", "headers"]

_MAX_SPARE_PACKETS = 256
_STORAGE_HEADER = 8


class Packets:
    def __init__(self, unit: Unit, target: V1Model) -> None:
        self._unit = unit
        self._types: dict[Root, ir.Type] = {
            "standard": target.standard_type,
            "meta": target.meta_type,
            "headers": target.headers_type,
        }
        self._offsets: dict[Root, int] = {}
        self.size = ctypes.sizeof(Packet)
        for root, type_ in self._types.items():
            self._offsets[root] = self.size
            self.size += unit.layout.size(type_)
        self._release = self._define_release()
        self._drop = self._define_drop()

    def part(self, packet: Value, root: Root) -> Cell:
        return Cell(self._types[root], Address(packet, self._offsets[root]))

    def arguments(self, packet: Value) -> list[Address]:
        """In the order in which V1Model's blocks take them."""
        return [self.part(packet, root).address for root in reversed(self._types)]

    def get(self, scope: Scope, packet: Value, name: str) -> Value:
        """A field of the standard metadata, in 32 bits."""
        field = self.part(packet, "standard").child(scope.values, name)
        return scope.emit.resize(field.read(scope.values), I32)

    def put(self, scope: Scope, packet: Value, name: str, number: Value | int) -> None:
        put_field(scope, self.part(packet, "standard"), name, number)

    def allocate(self, emit: Emitter) -> Value:
        """Uninitialised; null if there is no memory."""
        switch = switch_of(emit)
        packet = emit.local(emit.get(switch, Switch, "spare"))
        with emit.if_else(emit.is_set(packet.get()), likely=True) as (reused, fresh):
            with reused:
                emit.put(switch, Switch, "spare", emit.get(packet.get(), Packet, "next"))
                emit.increase(in_switch(emit, "spare_count"), -1, I32)
            with fresh:
                packet.set(emit.external("malloc", POINTER, constant(I64, self.size)))
        return packet.get()

    def blank(self, scope: Scope, packet: Value, data: Value, length: Value) -> None:
        """Zeroed metadata and no requests. The headers are left for the parser to clear."""
        emit = scope.emit
        emit.clear(packet, self._offsets["headers"])
        emit.put(packet, Packet, "data", data)
        emit.put(packet, Packet, "length", length)
        emit.put(packet, Packet, "max_length", WHOLE_LENGTH)
        self.put(scope, packet, "parser_error", self._unit.target.program.errors.members["NoError"])
        self.label(scope, packet, InstanceType.NORMAL)

    def label(self, scope: Scope, packet: Value, kind: InstanceType | Value) -> None:
        self.put(scope, packet, "instance_type", kind)
        self.put(scope, packet, "packet_length", scope.emit.get(packet, Packet, "length"))

    def release(self, emit: Emitter, packet: Value) -> None:
        emit.call(self._release, [packet])

    def count_drop(self, emit: Emitter, cause: DropCause | Value) -> None:
        number = constant(I32, DROP_CAUSES.index(cause)) if isinstance(cause, DropCause) else cause
        emit.call(self._drop, [number])

    def drop(self, emit: Emitter, packet: Value, cause: DropCause | Value) -> None:
        self.count_drop(emit, cause)
        self.release(emit, packet)

    def _define_release(self) -> Value:
        emit = self._unit.module.define("release", VOID, [POINTER])
        (packet,), switch = emit.arguments, switch_of(emit)
        storage = emit.get(packet, Packet, "storage")
        with emit.when(emit.is_set(storage), rarely=True):
            emit.increase(storage, -1)
            with emit.when(emit.compare(emit.read(I64, storage), "==", 0)):
                emit.external("free", VOID, storage)
        spares = emit.get(switch, Switch, "spare_count")
        with emit.when(emit.compare(spares, ">=", _MAX_SPARE_PACKETS), rarely=True):
            emit.external("free", VOID, packet)
            emit.leave()
        emit.put(packet, Packet, "next", emit.get(switch, Switch, "spare"))
        emit.put(switch, Switch, "spare", packet)
        emit.put(switch, Switch, "spare_count", emit.add(spares, 1))
        emit.ret_void()
        return emit.function

    def _define_drop(self) -> Value:
        def explain(outcome: Outcome, cause: int) -> None:
            outcome.drops.append(DROP_CAUSES[cause])

        emit = self._unit.module.define("count_drop", VOID, [I32])
        emit.function.attributes.add("noinline")
        (cause,) = emit.arguments
        emit.increase(emit.at(in_switch(emit, "drops"), cause, 8))
        with emit.when(emit.is_set(emit.get(get_context(emit, "batch"), Batch, "explain"))):
            self._unit.host.post(Scope(self._unit, emit).values, explain, (ir.BitsType(32), cause))
        emit.ret_void()
        return emit.function


def put_field(scope: Scope, record: Cell, name: str, number: Value | int) -> None:
    field = record.child(scope.values, name)
    value = constant(I64, number) if isinstance(number, int) else number
    field.write(scope.values, operators.wrap(scope.emit, field.type, value))


def store_bytes(emit: Emitter, packet: Value, source: Value, length: Value) -> Value:
    """Gives a packet without storage its own copy of some bytes: their address, or null."""
    size = emit.resize(length, I64)
    storage = emit.external("malloc", POINTER, emit.add(size, _STORAGE_HEADER))
    copy = emit.select(emit.is_set(storage), emit.at(storage, _STORAGE_HEADER), NULL)
    with emit.when(emit.is_set(storage)):
        emit.write(constant(I64, 1), storage)
        emit.copy(copy, source, size)
        emit.put(packet, Packet, "storage", storage)
    return copy


def share_storage(emit: Emitter, copy: Value, original: Value) -> None:
    storage = emit.get(original, Packet, "storage")
    emit.put(copy, Packet, "storage", storage)
    with emit.when(emit.is_set(storage), rarely=True):
        emit.increase(storage)
