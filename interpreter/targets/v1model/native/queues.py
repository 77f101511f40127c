"""Egress queues, as in `interpreter.targets.queues`.

A packet for a port that is not shaped, not blocked and has nothing waiting goes straight on to
egress, at the price of one test. Only a packet that has to wait copies its payload.
"""

from __future__ import annotations

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager

from interpreter import ir
from interpreter.jit.batch import NEVER
from interpreter.jit.codegen import context
from interpreter.jit.codegen.scope import Scope
from interpreter.jit.codegen.unit import Unit
from interpreter.jit.emitter import (
    FALSE,
    I1,
    I8,
    I32,
    I64,
    POINTER,
    TRUE,
    VOID,
    Emitter,
    Loop,
    Value,
    constant,
)
from interpreter.jit.images.mirror import BLOCKED, QueuesKey
from interpreter.jit.images.queues import PORTS, QueueSettings
from interpreter.runtime.signals import DropCause
from interpreter.targets.queues import RELEASE_BURST
from interpreter.targets.v1model.native.packets import Packets, store_bytes
from interpreter.targets.v1model.native.records import Line, Packet, Queue, in_switch, pop, push
from interpreter.targets.v1model.target import V1Model


class Queues:
    """They are numbered port by port, and within a port by priority."""

    def __init__(self, unit: Unit, target: V1Model, packets: Packets, stamps_time: bool) -> None:
        self._unit, self._packets, self._stamps_time = unit, packets, stamps_time
        priority = unit.layout.part(target.standard_type, "priority").type
        self._priorities = min(target.options.priority_queues, 1 << ir.bit_width(priority))
        self._queues = unit.module.variable(
            "queues", PORTS * self._priorities * ctypes.sizeof(Queue)
        )
        self._hold = self._define_hold()
        self._enqueue = self._define_enqueue()
        self.earliest_due = self._define_earliest_due()

    def enqueue(self, emit: Emitter, packet: Value, port: Value) -> None:
        """Takes the packet over: it goes to egress, waits, or is dropped."""
        emit.call(self._enqueue, [packet, port])

    def depth_behind(self, emit: Emitter, packet: Value) -> Value:
        return emit.get(self._queue(emit, emit.get(packet, Packet, "queue")), Queue, "depth")

    def serve(self, emit: Emitter, run: Value) -> None:
        """Port by port, the highest priority first: calls `run` for each packet that is due."""
        now = context.now(emit)
        with (
            self._each_open_port(emit) as port,
            emit.count(constant(I32, RELEASE_BURST)) as (_, burst),
        ):
            with self._each_waiting_queue(emit, port) as (queue, due, priorities):
                emit.jump_if(emit.compare(due, ">", now), priorities.again)
                emit.increase(emit.member(queue, Queue, "depth"), -1)
                emit.increase(in_switch(emit, "queued"), -1)
                push(emit, in_switch(emit, "to_egress"), pop(emit, queue))
                emit.call(run, [])
                emit.jump(burst.again)
            emit.jump(burst.done)

    def empty(self, emit: Emitter) -> None:
        with (
            emit.count(constant(I32, PORTS * self._priorities)) as (number, _),
            emit.loop() as loop,
        ):
            queue = self._queue(emit, number)
            emit.jump_if(emit.is_null(emit.get(queue, Line, "first")), loop.done)
            self._packets.release(emit, pop(emit, queue))

    def _queue(self, emit: Emitter, number: Value) -> Value:
        return emit.at(self._queues, number, ctypes.sizeof(Queue))

    def _settings(self, emit: Emitter, number: Value) -> Value:
        settings = self._unit.follow(emit, QueuesKey(self._priorities), "queues")
        return emit.at(settings, number, ctypes.sizeof(QueueSettings))

    def _is_blocked(self, emit: Emitter, port: Value) -> Value:
        return emit.is_set(emit.read(I8, self._unit.follow(emit, BLOCKED, "blocked"), port))

    @contextmanager
    def _each_open_port(self, emit: Emitter) -> Iterator[Value]:
        with emit.count(emit.read(I64, in_switch(emit, "ports_with_queues"))) as (port, loop):
            emit.jump_if(self._is_blocked(emit, port), loop.again)
            yield port

    @contextmanager
    def _each_waiting_queue(
        self, emit: Emitter, port: Value
    ) -> Iterator[tuple[Value, Value, Loop]]:
        """With the time at which its first packet is due."""
        highest = emit.add(emit.mul(port, self._priorities), self._priorities - 1)
        with emit.count(constant(I64, self._priorities)) as (step, loop):
            queue = self._queue(emit, emit.sub(highest, step))
            first = emit.get(queue, Line, "first")
            emit.jump_if(emit.is_null(first), loop.again)
            yield queue, emit.get(first, Packet, "due"), loop

    def _define_earliest_due(self) -> Value:
        emit = self._unit.module.define("earliest_due", I64, [])
        emit.function.attributes.add("noinline")
        earliest = emit.local(constant(I64, NEVER))
        with (
            self._each_open_port(emit) as port,
            self._each_waiting_queue(emit, port) as (_, due, _),
        ):
            earliest.set(emit.intrinsic("umin", earliest.get(), due))
        emit.ret(earliest.get())
        return emit.function

    def _define_enqueue(self) -> Value:
        emit = self._unit.module.define("enqueue", VOID, [POINTER, I32])
        packet, egress_port = emit.arguments
        priority = self._packets.get(Scope(self._unit, emit), packet, "priority")
        with emit.when(emit.compare(priority, ">=", self._priorities), rarely=True):
            self._packets.drop(emit, packet, DropCause.BAD_PRIORITY)
            emit.leave()
        port = emit.and_(egress_port, PORTS - 1)
        number = emit.add(emit.mul(port, self._priorities), priority)
        depth = emit.get(self._queue(emit, number), Queue, "depth")
        emit.put(packet, Packet, "egress_port", egress_port)
        emit.put(packet, Packet, "queue", number)
        emit.put(packet, Packet, "enqueue_depth", depth)
        if self._stamps_time:
            emit.put(packet, Packet, "enqueued_at", context.now(emit))
        rate = emit.get(self._settings(emit, number), QueueSettings, "per_second")
        may_wait = emit.or_(emit.is_set(emit.or_(rate, depth)), self._is_blocked(emit, port))
        with emit.when(may_wait, rarely=True):
            emit.leave_if(emit.call(self._hold, [packet, port]))
        push(emit, in_switch(emit, "to_egress"), packet)
        emit.ret_void()
        return emit.function

    def _define_hold(self) -> Value:
        """False if the packet may go on at once after all."""
        emit = self._unit.module.define("hold", I1, [POINTER, I32])
        emit.function.attributes.add("noinline")
        packet, port = emit.arguments
        number = emit.get(packet, Packet, "queue")
        queue, settings = self._queue(emit, number), self._settings(emit, number)
        depth, full = emit.get(queue, Queue, "depth"), emit.new_block("full")
        limit = emit.resize(emit.get(settings, QueueSettings, "depth"), I64)
        emit.jump_if(emit.compare(depth, ">=", limit), full)

        now = emit.get(packet, Packet, "enqueued_at") if self._stamps_time else context.now(emit)
        due = _book_time(emit, queue, settings, packet, now)
        must_wait = emit.or_(emit.compare(due, "!=", now), emit.is_set(depth))
        emit.leave_if(emit.not_(emit.or_(must_wait, self._is_blocked(emit, port))), FALSE)

        with emit.when(emit.is_null(emit.get(packet, Packet, "storage"))):
            payload = [emit.get(packet, Packet, name) for name in ("payload", "payload_length")]
            kept = store_bytes(emit, packet, *payload)
            emit.jump_if(emit.is_null(kept), full)
            emit.put(packet, Packet, "payload", kept)
        emit.put(packet, Packet, "due", due)
        push(emit, queue, packet)
        emit.increase(emit.member(queue, Queue, "depth"))
        emit.increase(in_switch(emit, "queued"))
        in_use = in_switch(emit, "ports_with_queues")
        emit.write(
            emit.intrinsic("umax", emit.read(I64, in_use), emit.add(emit.resize(port, I64), 1)),
            in_use,
        )
        emit.ret(TRUE)

        emit.position_at_end(full)
        self._packets.drop(emit, packet, DropCause.QUEUE_FULL)
        emit.ret(TRUE)
        return emit.function


def _book_time(emit: Emitter, queue: Value, settings: Value, packet: Value, now: Value) -> Value:
    """When the packet is due. Its queue is then busy for its service time."""
    rate, due = emit.get(settings, QueueSettings, "per_second"), emit.local(now)
    service_time = emit.local(constant(I64, 0))
    with emit.when(emit.is_set(rate)):
        due.set(emit.intrinsic("umax", emit.get(queue, Queue, "free_at"), now))
        bits = emit.mul(emit.resize(emit.get(packet, Packet, "length"), I64), 8)
        in_bits = emit.is_set(emit.get(settings, QueueSettings, "in_bits"))
        service_time.set(
            emit.udiv(emit.mul(emit.select(in_bits, bits, constant(I64, 1)), 10**9), rate)
        )
    emit.put(queue, Queue, "free_at", emit.add(due.get(), service_time.get()))
    return due.get()
