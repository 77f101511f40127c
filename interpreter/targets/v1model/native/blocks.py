"""Running the program's six blocks on a native packet."""

from __future__ import annotations

import ctypes

from interpreter import ir
from interpreter.jit.codegen import bits, calls, context
from interpreter.jit.codegen.context import Status
from interpreter.jit.codegen.layout import Address
from interpreter.jit.codegen.packets import PacketIn, PacketOut, require_small, room_to_emit
from interpreter.jit.codegen.scope import Scope
from interpreter.jit.emitter import I8, I64, POINTER, Value, constant
from interpreter.targets.v1model.native.architecture import NativeV1Model
from interpreter.targets.v1model.native.externs import NO_COLOUR, last_colour
from interpreter.targets.v1model.native.records import Packet


def parse(model: NativeV1Model, scope: Scope, packet: Value) -> None:
    """A parser error drops nothing: ingress runs, and what was not consumed is payload."""
    function = model.unit.module.once(parse, lambda: _define_parse(model))
    scope.pass_on(scope.emit.call(function, [packet]))


def run_control(model: NativeV1Model, scope: Scope, control: ir.Routine, packet: Value) -> None:
    for meter in model.target.meter_destinations:
        scope.emit.write(constant(I8, NO_COLOUR), last_colour(scope, meter.declaration))
    _run(scope, control, model.packets.arguments(packet))


def deparse(model: NativeV1Model, scope: Scope, packet: Value) -> tuple[Value, Value]:
    """The address and length of the packet's bytes, which are at the unused end of the arena."""
    emit = scope.emit
    arena = context.batch_buffer(emit, "arena")
    data = scope.require_memory(context.make_room(emit, arena, room_to_emit(scope)))
    writer = emit.reserve(ctypes.sizeof(PacketOut))
    emit.put(writer, PacketOut, "data", data)
    emit.put(writer, PacketOut, "cursor", 0)
    _run(scope, model.target.deparser, [Address(writer), model.packets.arguments(packet)[0]])
    emitted = bits.bytes_covering(emit, emit.get(writer, PacketOut, "cursor"))
    payload_length = emit.resize(emit.get(packet, Packet, "payload_length"), I64)
    length = emit.add(emitted, payload_length)
    require_small(scope, length)
    emit.copy(emit.at(data, emitted), emit.get(packet, Packet, "payload"), payload_length)
    return data, length


def _run(scope: Scope, block: ir.Routine, arguments: list[Address]) -> Value:
    status = calls.run_block(scope, block, arguments)
    scope.emit.leave_if(scope.emit.compare(status, "==", Status.ABANDONED), status, rarely=True)
    return status


def _define_parse(model: NativeV1Model) -> Value:
    scope = model.define("parse", [POINTER])
    emit, (packet,) = scope.emit, scope.emit.arguments
    data, length = emit.get(packet, Packet, "data"), emit.get(packet, Packet, "length")
    reader = emit.reserve(ctypes.sizeof(PacketIn))
    for name, value in (("data", data), ("length", length), ("cursor", 0)):
        emit.put(reader, PacketIn, name, value)
    status = _run(scope, model.target.parser, [Address(reader), *model.packets.arguments(packet)])
    with emit.when(emit.compare(status, "==", Status.REJECTED)):
        model.packets.put(scope, packet, "parser_error", context.get_context(emit, "error"))
    consumed = emit.resize(emit.lshr(emit.get(reader, PacketIn, "cursor"), 3), length.type)
    emit.put(packet, Packet, "payload", emit.at(data, consumed))
    emit.put(packet, Packet, "payload_length", emit.sub(length, consumed))
    emit.ret(Status.DONE.value_in_code)
    return emit.function
