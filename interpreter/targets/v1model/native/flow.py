"""Ingress and egress, step by step as in `interpreter.targets.v1model.target`.

Each takes a packet over and passes it on or releases it, unless it ends in `Status.ABANDONED`:
then the caller drops the packet.
"""

from __future__ import annotations

import ctypes
from functools import partial

from interpreter import ir
from interpreter.jit.batch import Buffer, Frame
from interpreter.jit.codegen import context
from interpreter.jit.codegen.context import Status
from interpreter.jit.codegen.scope import Scope
from interpreter.jit.emitter import I64, POINTER, Value
from interpreter.runtime.outcomes import DigestMessage, Outcome
from interpreter.runtime.signals import DropCause
from interpreter.runtime.values import Value as PythonValue
from interpreter.runtime.values import scalars
from interpreter.state import Digest
from interpreter.targets.v1model.native import blocks, copies
from interpreter.targets.v1model.native.architecture import NativeV1Model
from interpreter.targets.v1model.native.externs import digest_buffer
from interpreter.targets.v1model.native.records import Packet
from interpreter.targets.v1model.packet import InstanceType


def define_ingress(model: NativeV1Model) -> Value:
    scope, target, packets = model.define("ingress", [POINTER]), model.target, model.packets
    emit, (packet,) = scope.emit, scope.emit.arguments
    ingress_port = packets.get(scope, packet, "ingress_port")
    blocks.parse(model, scope, packet)
    blocks.run_control(model, scope, target.verify, packet)
    with emit.when(emit.is_set(emit.get(packet, Packet, "checksum_failed")), rarely=True):
        packets.put(scope, packet, "checksum_error", 1)
    blocks.run_control(model, scope, target.ingress_control, packet)

    if model.requests.of_kind("clone"):
        copies.clone_original(model, scope, packet, ingress_port)
    _send_digest(model, scope, packet)
    if model.requests.of_kind("resubmit"):
        with emit.when(emit.is_set(emit.get(packet, Packet, "resubmit"))):
            copies.resubmit(model, scope, packet)
            _finish(model, scope, packet)
    if model.requests.reads("mcast_grp"):
        with emit.when(emit.is_set(packets.get(scope, packet, "mcast_grp"))):
            copies.multicast(model, scope, packet)
            _finish(model, scope, packet)
    _drop_if_marked(model, scope, packet)
    packets.put(scope, packet, "instance_type", InstanceType.NORMAL)
    model.queues.enqueue(emit, packet, packets.get(scope, packet, "egress_spec"))
    emit.ret(Status.DONE.value_in_code)
    return emit.function


def define_egress(model: NativeV1Model) -> Value:
    scope, target = model.define("egress", [POINTER]), model.target
    emit, (packet,) = scope.emit, scope.emit.arguments
    _describe_queueing(model, scope, packet)
    emit.put(packet, Packet, "clone", 0)
    blocks.run_control(model, scope, target.egress_control, packet)

    if model.requests.of_kind("clone"):
        copies.clone_current(model, scope, packet)
    _drop_if_marked(model, scope, packet)
    blocks.run_control(model, scope, target.update, packet)
    data, length = blocks.deparse(model, scope, packet)
    if model.requests.of_kind("recirculate"):
        with emit.when(emit.is_set(emit.get(packet, Packet, "recirculate"))):
            copies.recirculate(model, scope, packet, data, length)
            _finish(model, scope, packet)
    _send(scope, packet, emit.intrinsic("umin", length, emit.get(packet, Packet, "max_length")))
    _finish(model, scope, packet)
    emit.unreachable()
    return emit.function


def _describe_queueing(model: NativeV1Model, scope: Scope, packet: Value) -> None:
    emit, put = scope.emit, partial(model.packets.put, scope, packet)
    put("egress_port", emit.get(packet, Packet, "egress_port"))
    put("egress_spec", model.target.options.drop_port + 1)
    if model.requests.reads("enq_qdepth", "deq_qdepth"):
        put("enq_qdepth", emit.get(packet, Packet, "enqueue_depth"))
        put("deq_qdepth", model.queues.depth_behind(emit, packet))
    standard = model.target.standard_type
    if isinstance(standard, ir.RecordType) and "qid" in standard.field_types:
        put("qid", model.packets.get(scope, packet, "priority"))
    if model.requests.reads("egress_global_timestamp", "enq_timestamp", "deq_timedelta"):
        now = emit.udiv(context.now(emit), 1000)
        enqueued = emit.udiv(emit.get(packet, Packet, "enqueued_at"), 1000)
        put("egress_global_timestamp", now)
        put("enq_timestamp", enqueued)
        put("deq_timedelta", emit.sub(now, enqueued))


def _send_digest(model: NativeV1Model, scope: Scope, packet: Value) -> None:
    def deliver(digest: Digest, type_: ir.Type, outcome: Outcome, value: PythonValue) -> None:
        outcome.digests.append(DigestMessage(digest, tuple(scalars(type_, value))))

    with scope.emit.cases(scope.emit.get(packet, Packet, "digest")) as case:
        for call, number in model.requests.of_kind("digest").items():
            digest, type_ = model.target.state.resource(call, Digest), call.parameters[1].type
            with case([number]):
                message = type_, scope.values.load(type_, digest_buffer(scope, call))
                model.unit.host.post(scope.values, partial(deliver, digest, type_), message)


def _drop_if_marked(model: NativeV1Model, scope: Scope, packet: Value) -> None:
    chosen = model.packets.get(scope, packet, "egress_spec")
    with scope.emit.when(scope.emit.compare(chosen, "==", model.target.options.drop_port)):
        scope.abandon(DropCause.PROGRAM)


def _send(scope: Scope, packet: Value, length: Value) -> None:
    """The arena may yet move, so for now the frame's `data` is an offset."""
    emit, size = scope.emit, ctypes.sizeof(Frame)
    arena, frames = context.batch_buffer(emit, "arena"), context.batch_buffer(emit, "frames")
    frame = scope.require_memory(context.make_room(emit, frames, size))
    emit.write(emit.get(arena, Buffer, "used"), emit.member(frame, Frame, "data"))
    emit.put(frame, Frame, "length", length)
    emit.put(frame, Frame, "port", emit.get(packet, Packet, "egress_port"))
    for unused in "tail_length", "was_queued", "tag":
        emit.put(frame, Frame, unused, 0)
    context.use_room(emit, frames, size)
    context.use_room(emit, arena, emit.resize(length, I64))


def _finish(model: NativeV1Model, scope: Scope, packet: Value) -> None:
    model.packets.release(scope.emit, packet)
    scope.leave(Status.DONE)
