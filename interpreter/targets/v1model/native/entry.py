"""The functions that a V1Model module exports: `process`, `next_due` and `free_packets`."""

from __future__ import annotations

import ctypes

from interpreter.jit.batch import ARENA_TARGET, NEVER, Batch, Buffer, Frame
from interpreter.jit.codegen import context
from interpreter.jit.codegen.scope import Scope
from interpreter.jit.codegen.unit import Unit
from interpreter.jit.emitter import I64, POINTER, VOID, Emitter, Value
from interpreter.runtime.signals import DropCause
from interpreter.targets.traffic_manager import MAX_COPIES
from interpreter.targets.v1model.native import flow
from interpreter.targets.v1model.native.architecture import NativeV1Model
from interpreter.targets.v1model.native.records import (
    Line,
    Packet,
    Switch,
    in_switch,
    pop,
    push,
    switch_of,
)
from interpreter.targets.v1model.target import V1Model

_FRAME_SIZE = ctypes.sizeof(Frame)


def write_module(target: V1Model) -> Unit:
    model = NativeV1Model(target)
    _define_process(model, _define_run(model))
    _define_next_due(model)
    _define_free_packets(model)
    return model.unit


def _define_run(model: NativeV1Model) -> Value:
    """Takes every copy as far as it can go: those bound for egress first, each kind in order."""
    stages = {"to_egress": flow.define_egress(model), "to_ingress": flow.define_ingress(model)}
    emit = model.unit.module.define("run", VOID, [])
    emit.function.attributes.add("noinline")
    emit.put(switch_of(emit), Switch, "copies_left", MAX_COPIES)
    with emit.loop() as loop:
        for name, stage in stages.items():
            line = in_switch(emit, name)
            with emit.when(emit.is_set(emit.get(line, Line, "first"))):
                packet = pop(emit, line)
                emit.put(switch_of(emit), Switch, "current", packet)
                with emit.when(emit.is_set(emit.call(stage, [packet]))):
                    model.packets.drop(emit, packet, context.get_context(emit, "cause"))
                emit.branch(loop.again)
        emit.branch(loop.done)
    emit.ret_void()
    return emit.function


def _define_process(model: NativeV1Model, run: Value) -> None:
    emit = model.unit.module.define("process", VOID, [POINTER], export=True)
    (batch,) = emit.arguments
    arena, frames = (emit.member(batch, Batch, name) for name in ("arena", "frames"))
    for buffer in (arena, frames):
        emit.put(buffer, Buffer, "used", 0)
    emit.put(batch, Batch, "consumed", 0)
    emit.put(batch, Batch, "deadline", NEVER)
    with context.locked(emit):
        context.put_context(emit, "batch", batch)
        with emit.when(_has_queued(emit), rarely=True):
            model.queues.serve(emit, run)
        with emit.count(emit.get(batch, Batch, "input_count")) as (index, loop):
            emit.put(batch, Batch, "consumed", emit.add(index, 1))
            _receive(
                model, emit, emit.at(emit.get(batch, Batch, "inputs"), index, _FRAME_SIZE), run
            )
            emit.jump_if(
                emit.compare(emit.get(arena, Buffer, "used"), ">=", ARENA_TARGET), loop.done
            )
        with emit.when(_has_queued(emit), rarely=True):
            due, origin = (
                emit.call(model.queues.earliest_due, []),
                context.get_context(emit, "clock_origin"),
            )
            with emit.when(emit.compare(due, "!=", NEVER)):
                emit.put(batch, Batch, "deadline", emit.add(due, origin))
    _publish_outputs(emit, batch, arena, frames)
    emit.ret_void()


def _receive(model: NativeV1Model, emit: Emitter, frame: Value, run: Value) -> None:
    scope, packets = Scope(model.unit, emit), model.packets
    packet = packets.allocate(emit)
    with emit.if_else(emit.is_set(packet), likely=True) as (allocated, failed):
        with allocated:
            packets.blank(
                scope, packet, emit.get(frame, Frame, "data"), emit.get(frame, Frame, "length")
            )
            packets.put(scope, packet, "ingress_port", emit.get(frame, Frame, "port"))
            if model.requests.reads("ingress_global_timestamp"):
                packets.put(
                    scope, packet, "ingress_global_timestamp", emit.udiv(context.now(emit), 1000)
                )
            push(emit, in_switch(emit, "to_ingress"), packet)
            emit.call(run, [])
        with failed:
            packets.count_drop(emit, DropCause.OVERSIZE)


def _publish_outputs(emit: Emitter, batch: Value, arena: Value, frames: Value) -> None:
    """Turns each frame's offset into an address, now that the arena has stopped growing."""
    outputs, start = emit.get(frames, Buffer, "data"), emit.get(arena, Buffer, "data")
    count = emit.udiv(emit.get(frames, Buffer, "used"), _FRAME_SIZE)
    emit.put(batch, Batch, "outputs", outputs)
    emit.put(batch, Batch, "output_count", count)
    with emit.count(count) as (index, _):
        data = emit.member(emit.at(outputs, index, _FRAME_SIZE), Frame, "data")
        emit.write(emit.at(start, emit.read(I64, data)), data)


def _define_next_due(model: NativeV1Model) -> None:
    emit = model.unit.module.define("next_due", I64, [], export=True)
    with context.locked(emit):
        due = emit.call(model.queues.earliest_due, [])
    emit.ret(due)


def _define_free_packets(model: NativeV1Model) -> None:
    emit = model.unit.module.define("free_packets", VOID, [], export=True)
    model.queues.empty(emit)
    spare = in_switch(emit, "spare")
    with emit.loop() as loop:
        packet = emit.read(POINTER, spare)
        emit.jump_if(emit.is_null(packet), loop.done)
        emit.write(emit.get(packet, Packet, "next"), spare)
        emit.external("free", VOID, packet)
    emit.ret_void()


def _has_queued(emit: Emitter) -> Value:
    return emit.is_set(emit.get(switch_of(emit), Switch, "queued"))
