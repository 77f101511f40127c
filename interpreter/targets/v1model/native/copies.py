"""Multicast, clones, resubmission and recirculation, within the traffic manager's limits."""

from __future__ import annotations

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager

from interpreter.jit.codegen.context import Status, get_context
from interpreter.jit.codegen.scope import Scope
from interpreter.jit.emitter import I32, I64, NULL, POINTER, Emitter, Value
from interpreter.jit.images.mirror import GROUPS, SESSIONS
from interpreter.jit.images.replication import Destination, Replicas
from interpreter.runtime.signals import DropCause
from interpreter.targets.traffic_manager import MAX_COPIES, MAX_GENERATIONS
from interpreter.targets.v1model.layout import preserved_fields
from interpreter.targets.v1model.native import blocks
from interpreter.targets.v1model.native.architecture import NativeV1Model
from interpreter.targets.v1model.native.packets import share_storage, store_bytes
from interpreter.targets.v1model.native.records import WHOLE_LENGTH, Packet, in_switch, push
from interpreter.targets.v1model.native.requests import Kind
from interpreter.targets.v1model.packet import InstanceType


def multicast(model: NativeV1Model, scope: Scope, packet: Value) -> None:
    """Enqueues a copy for each replica. The packet itself stays the caller's."""
    step = model.define("multicast", [POINTER])
    emit, packets, (original,) = step.emit, model.packets, step.emit.arguments
    emit.function.attributes.add("noinline")
    highest = (1 << model.target.state.replication.group_bits) - 1
    group = emit.and_(packets.get(step, original, "mcast_grp"), highest)
    replicas = emit.read(POINTER, emit.at(model.unit.follow(emit, GROUPS, "groups"), group, 8))
    with emit.when(emit.is_null(replicas)):
        step.abandon(DropCause.NO_REPLICAS)
    _spend_on(step, replicas)
    with _each_copy(model, emit, replicas) as (replica, instance):
        emit.copy(replica, original, packets.size)
        share_storage(emit, replica, original)
        emit.put(replica, Packet, "recirculate", 0)
        emit.put(replica, Packet, "max_length", WHOLE_LENGTH)
        packets.put(step, replica, "instance_type", InstanceType.REPLICATED)
        packets.put(step, replica, "egress_rid", instance)
    emit.ret(Status.DONE.value_in_code)
    scope.pass_on(scope.emit.call(emit.function, [packet]))


def clone_original(model: NativeV1Model, scope: Scope, packet: Value, ingress_port: Value) -> None:
    """The bytes that ingress got are parsed again, and the parser's metadata thrown away."""
    emit, packets = scope.emit, model.packets
    with _if_cloning(model, emit, packet) as session:
        original = scope.values.reserve(packets.size, "original").pointer(emit)
        length = emit.get(packet, Packet, "length")
        packets.blank(scope, original, emit.get(packet, Packet, "data"), length)
        packets.put(scope, original, "ingress_port", ingress_port)
        blocks.parse(model, scope, original)
        _clone(model, emit, InstanceType.INGRESS_CLONE, packet, original, length, session)


def clone_current(model: NativeV1Model, scope: Scope, packet: Value) -> None:
    """The clone's length is what its headers, as egress left them, would deparse to."""
    emit = scope.emit
    with _if_cloning(model, emit, packet) as session:
        length = emit.resize(blocks.deparse(model, scope, packet)[1], I32)
        _clone(model, emit, InstanceType.EGRESS_CLONE, packet, packet, length, session)


def resubmit(model: NativeV1Model, scope: Scope, packet: Value) -> None:
    emit = scope.emit
    data, length = emit.get(packet, Packet, "data"), emit.get(packet, Packet, "length")
    again = _successor(model, scope, packet, "resubmit", data, length)
    share_storage(emit, again, packet)
    model.packets.label(scope, again, InstanceType.RESUBMITTED)
    push(emit, in_switch(emit, "to_ingress"), again)


def recirculate(
    model: NativeV1Model, scope: Scope, packet: Value, data: Value, length: Value
) -> None:
    emit = scope.emit
    again = _successor(model, scope, packet, "recirculate", NULL, length)
    kept = store_bytes(emit, again, data, length)
    with emit.when(emit.is_null(kept), rarely=True):
        model.packets.release(emit, again)
    emit.put(again, Packet, "data", scope.require_memory(kept))
    model.packets.label(scope, again, InstanceType.RECIRCULATED)
    push(emit, in_switch(emit, "to_ingress"), again)


def _successor(
    model: NativeV1Model, scope: Scope, packet: Value, kind: Kind, data: Value, length: Value
) -> Value:
    _require_young(scope, packet)
    _spend(scope, scope.emit.resize(1, I32))
    again = scope.require_memory(model.packets.allocate(scope.emit))
    _descend(model, scope, again, packet, kind, data, length)
    return again


def _descend(
    model: NativeV1Model,
    scope: Scope,
    copy: Value,
    parent: Value,
    kind: Kind,
    data: Value,
    length: Value,
) -> None:
    """Zeroed metadata, but for what the parent's request of this `kind` preserves."""
    emit, values, packets = scope.emit, scope.values, model.packets
    packets.blank(scope, copy, data, length)
    emit.put(copy, Packet, "generation", emit.add(emit.get(parent, Packet, "generation"), 1))
    with emit.cases(emit.get(parent, Packet, kind)) as case:
        for call, number in model.requests.of_kind(kind).items():
            with case([number]):
                for root, path in preserved_fields(model.target, call):
                    source, destination = packets.part(parent, root), packets.part(copy, root)
                    for key in path:
                        source, destination = (
                            source.child(values, key),
                            destination.child(values, key),
                        )
                    values.store(source.type, destination.address, source.read(values))


@contextmanager
def _if_cloning(model: NativeV1Model, emit: Emitter, packet: Value) -> Iterator[Value]:
    """Runs its body, with the session's `Replicas`, if a session that exists was asked for."""
    with emit.when(emit.is_set(emit.get(packet, Packet, "clone"))):
        sessions = model.unit.follow(emit, SESSIONS, "sessions")
        session = emit.read(
            POINTER, emit.at(sessions, emit.get(packet, Packet, "clone_session"), 8)
        )
        with emit.when(emit.is_set(session)):
            yield session


def _clone(model: NativeV1Model, emit: Emitter, kind: InstanceType, *arguments: Value) -> None:
    """The packet goes on whatever becomes of its clones."""
    function = model.unit.module.once(_clone, lambda: _define_clone(model))
    with emit.when(emit.is_set(emit.call(function, [emit.resize(kind, I32), *arguments]))):
        emit.increase(in_switch(emit, "copies"))
        model.packets.count_drop(emit, get_context(emit, "cause"))


def _define_clone(model: NativeV1Model) -> Value:
    """The clones have the headers and payload of `contents`."""
    scope = model.define("clone", [I32, POINTER, POINTER, I32, POINTER])
    emit, packets = scope.emit, model.packets
    emit.function.attributes.add("noinline")
    kind, parent, contents, length, session = emit.arguments
    emit.leave_if(
        emit.compare(emit.get(session, Replicas, "count"), "==", 0), Status.DONE.value_in_code
    )
    _require_young(scope, parent)
    _spend_on(scope, session)
    emit.increase(in_switch(emit, "copies"))
    truncate, service = (
        emit.get(session, Replicas, name) for name in ("truncate", "class_of_service")
    )
    with _each_copy(model, emit, session) as (clone, instance):
        _descend(model, scope, clone, parent, "clone", NULL, length)
        packets.label(scope, clone, kind)
        share_storage(emit, clone, parent)
        for name in ("payload", "payload_length"):
            emit.put(clone, Packet, name, emit.get(contents, Packet, name))
        packets.part(clone, "headers").write(
            scope.values, packets.part(contents, "headers").address
        )
        packets.put(scope, clone, "egress_rid", instance)
        with emit.when(emit.is_set(truncate)):
            emit.put(clone, Packet, "max_length", truncate)
        with emit.when(emit.is_set(service)):
            highest = model.target.options.priority_queues - 1
            packets.put(scope, clone, "priority", emit.intrinsic("umin", service, highest))
    emit.ret(Status.DONE.value_in_code)
    return emit.function


@contextmanager
def _each_copy(
    model: NativeV1Model, emit: Emitter, replicas: Value
) -> Iterator[tuple[Value, Value]]:
    """Its body fills in a new packet, given with its replica's instance, which is then enqueued."""
    with emit.count(emit.get(replicas, Replicas, "count")) as (index, loop):
        first = emit.at(replicas, ctypes.sizeof(Replicas))
        destination = emit.at(first, index, ctypes.sizeof(Destination))
        copy = model.packets.allocate(emit)
        with emit.when(emit.is_null(copy), rarely=True):
            model.packets.count_drop(emit, DropCause.OVERSIZE)
            emit.branch(loop.again)
        yield copy, emit.get(destination, Destination, "instance")
        model.queues.enqueue(emit, copy, emit.get(destination, Destination, "port"))


def _require_young(scope: Scope, packet: Value) -> None:
    is_old = scope.emit.compare(scope.emit.get(packet, Packet, "generation"), ">=", MAX_GENERATIONS)
    reason = f"it had been resubmitted, recirculated or cloned {MAX_GENERATIONS} times"
    scope.abandon_if(is_old, DropCause.COPY_LIMIT, reason)


def _spend_on(scope: Scope, replicas: Value) -> None:
    """One packet becomes as many as there are replicas."""
    emit = scope.emit
    count = emit.get(replicas, Replicas, "count")
    _spend(scope, count)
    emit.increase(in_switch(emit, "copies"), emit.sub(emit.resize(count, I64), 1))


def _spend(scope: Scope, copies: Value) -> None:
    emit = scope.emit
    left = emit.read(I32, in_switch(emit, "copies_left"))
    reason = f"one frame gave over {MAX_COPIES} copies"
    scope.abandon_if(emit.compare(copies, ">", left), DropCause.COPY_LIMIT, reason)
    emit.write(emit.sub(left, copies), in_switch(emit, "copies_left"))
