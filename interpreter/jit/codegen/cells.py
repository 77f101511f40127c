"""Counters, meters, registers and random numbers, on the buffers of `interpreter.state`."""

from __future__ import annotations

import ctypes
from ctypes import c_uint64
from typing import TYPE_CHECKING

from interpreter import ir
from interpreter.jit.codegen import context, operators
from interpreter.jit.codegen.layout import Operand, is_signed
from interpreter.jit.emitter import I8, I64, POINTER, Emitter, Module, Value, constant, integer
from interpreter.state import Cells, CounterArray, MeterArray, RegisterArray
from interpreter.state.cells import GREEN, RED, YELLOW

if TYPE_CHECKING:
    from interpreter.jit.codegen.scope import Scope


class _MeterCell(ctypes.Structure):
    _fields_ = (
        ("configured", c_uint64),
        ("committed_rate", c_uint64),
        ("committed_burst", c_uint64),
        ("peak_rate", c_uint64),
        ("peak_burst", c_uint64),
        ("committed_missing", c_uint64),
        ("peak_missing", c_uint64),
        ("last_microsecond", c_uint64),
        ("counts", c_uint64 * 6),
    )


def cell_at(scope: Scope, cells: Cells, index: Value) -> Value:
    """The index must be in range, as an entry's handle always is."""
    return scope.emit.at(scope.unit.follow(scope.emit, cells, cells.name), index, cells.stride)


def count(emit: Emitter, cell: Value, length: Value) -> None:
    emit.increase(cell)
    emit.increase(emit.at(cell, 8), emit.resize(length, I64))


def load_register(scope: Scope, register: RegisterArray, cell: Value) -> Operand:
    stored = scope.emit.read(integer(8 * register.stride), cell)
    return scope.values.unpack(register.element, stored)


def store_register(scope: Scope, register: RegisterArray, cell: Value, value: Operand) -> None:
    packed = scope.values.pack(register.element, value)
    scope.emit.write(scope.emit.resize(packed, integer(8 * register.stride)), cell)


def meter_is_configured(emit: Emitter, cell: Value) -> Value:
    return emit.is_set(emit.get(cell, _MeterCell, "configured"))


def execute_meter(emit: Emitter, meter: MeterArray, cell: Value, length: Value) -> Value:
    """The colour, as `MeterArray.execute` gives it to a green packet."""
    function = emit.owner.once(MeterArray, lambda: _define_meter(emit.owner))
    length = emit.resize(length, I64)
    return emit.call(
        function, [cell, length, constant(I64, 1) if meter.unit == "packets" else length]
    )


def _define_meter(module: Module) -> Value:
    emit = module.define("meter", I8, [POINTER, I64, I64])
    cell, length, units = emit.arguments
    colour = emit.local(constant(I8, GREEN))
    with emit.when(meter_is_configured(emit, cell)):
        now = emit.udiv(context.now(emit), 1000)
        elapsed = emit.intrinsic("usub.sat", now, emit.get(cell, _MeterCell, "last_microsecond"))
        emit.put(cell, _MeterCell, "last_microsecond", now)
        for bucket in ("committed", "peak"):
            _refill(emit, cell, bucket, elapsed)
        coloured = emit.new_block()
        for bucket, colour_if_short in (("peak", RED), ("committed", YELLOW)):
            missing = emit.get(cell, _MeterCell, f"{bucket}_missing")
            missing = emit.add(missing, emit.mul(units, MeterArray.TOKEN))
            burst = emit.mul(emit.get(cell, _MeterCell, f"{bucket}_burst"), MeterArray.TOKEN)
            with emit.when(emit.compare(missing, ">", burst)):
                colour.set(colour_if_short)
                emit.branch(coloured)
            emit.put(cell, _MeterCell, f"{bucket}_missing", missing)
        emit.enter(coloured)
    counts = emit.member(cell, _MeterCell, "counts")
    count(emit, emit.at(counts, colour.get(), CounterArray.stride), length)
    emit.ret(colour.get())
    return emit.function


def _refill(emit: Emitter, cell: Value, bucket: str, elapsed: Value) -> None:
    wide = integer(128)
    rate = emit.resize(emit.get(cell, _MeterCell, f"{bucket}_rate"), wide)
    missing = emit.resize(emit.get(cell, _MeterCell, f"{bucket}_missing"), wide)
    missing = emit.intrinsic("usub.sat", missing, emit.mul(emit.resize(elapsed, wide), rate))
    emit.put(cell, _MeterCell, f"{bucket}_missing", missing)


def draw_random(scope: Scope, width: int) -> Value:
    """As `RandomSource.draw`."""
    emit, words = scope.emit, []
    seed = scope.unit.follow(emit, scope.unit.state.random, "random")
    for _ in range(0, width, 64):
        emit.increase(seed, 0x9E3779B97F4A7C15)
        word = emit.read(I64, seed)
        word = emit.mul(emit.xor(word, emit.lshr(word, 30)), 0xBF58476D1CE4E5B9)
        word = emit.mul(emit.xor(word, emit.lshr(word, 27)), 0x94D049BB133111EB)
        words.append((emit.xor(word, emit.lshr(word, 31)), 64))
    return operators.concatenate(emit, words[::-1], width)


def random_between(scope: Scope, type_: ir.Type, low: Value, high: Value) -> Value:
    """As `RandomSource.between`."""
    emit, signed = scope.emit, is_signed(type_)
    drawn = draw_random(scope, -(-ir.bit_width(type_) // 64) * 64)
    first, last = (emit.resize(bound, drawn.type, signed) for bound in (low, high))
    span = emit.add(emit.sub(last, first), 1)  # 0 if the range is every number
    step = emit.select(emit.is_set(span), operators.divide(emit, "%", drawn, span), drawn)
    chosen = emit.resize(emit.add(first, step), low.type)
    return emit.select(operators.order(emit, "<=", type_, low, high), chosen, low)
