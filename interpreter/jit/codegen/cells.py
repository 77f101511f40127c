"""Counters, meters, registers and random numbers, on the buffers of `interpreter.state`."""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from ctypes import c_uint64
from typing import TYPE_CHECKING

from interpreter import ir
from interpreter.jit.codegen import context, operators
from interpreter.jit.emitter import I8, I64, POINTER, Emitter, Module, Value, constant, integer
from interpreter.jit.images.linker import RANDOM
from interpreter.jit.layout import is_signed
from interpreter.state import Cells, CounterArray, MeterArray
from interpreter.state.meters import GREEN, RED, YELLOW

if TYPE_CHECKING:
    from interpreter.jit.codegen.scope import Scope


class _MeterCell(ctypes.Structure):
    _fields_ = (
        ("period", c_uint64),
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
    return scope.emit.at(scope.unit.follow(scope.emit, cells.kind, cells.name), index, cells.stride)


def count(emit: Emitter, cell: Value, length: Value, packets: Value | int = 1) -> None:
    emit.increase(cell, emit.resize(packets, I64))
    emit.increase(emit.at(cell, 8), emit.resize(length, I64))


def execute_meter(
    emit: Emitter, meter: MeterArray, cell: Value, length: Value, colour: Value
) -> Value:
    """As `MeterArray.execute`."""
    mark = _mark_single_rate if meter.is_single_rate else _mark_two_rate
    function = emit.owner.once(mark, lambda: _define_meter(emit.owner, mark))
    length = emit.resize(length, I64)
    units = constant(I64, 1) if meter.unit == "packets" else length
    return emit.call(function, [cell, length, units, emit.resize(colour, I8)])


def _define_meter(module: Module, mark: Callable[..., Value]) -> Value:
    emit = module.define("meter", I8, [POINTER, I64, I64, I8])
    cell, length, units, given = emit.arguments
    colour = emit.local(given)
    with emit.when(emit.is_set(emit.get(cell, _MeterCell, "period"))):
        now = emit.udiv(context.now(emit), 1000)
        elapsed = emit.intrinsic("usub.sat", now, emit.get(cell, _MeterCell, "last_microsecond"))
        emit.put(cell, _MeterCell, "last_microsecond", now)
        colour.set(mark(emit, cell, elapsed, _tokens(emit, cell, units), given))
    counts = emit.member(cell, _MeterCell, "counts")
    count(emit, emit.at(counts, colour.get(), CounterArray.stride), length)
    emit.ret(colour.get())
    return emit.function


def _mark_two_rate(emit: Emitter, cell: Value, elapsed: Value, cost: Value, given: Value) -> Value:
    for bucket in ("committed", "peak"):
        _refill(emit, cell, bucket, _earned(emit, cell, bucket, elapsed))
    colour = emit.local(constant(I8, RED))
    peak, committed = (emit.get(cell, _MeterCell, f"{b}_burst") for b in ("peak", "committed"))
    with emit.when(emit.compare(given, "!=", RED)), _if_paid(emit, cell, "peak", peak, cost):
        colour.set(YELLOW)
        was_green = emit.compare(given, "==", GREEN)
        with emit.when(was_green), _if_paid(emit, cell, "committed", committed, cost):
            colour.set(GREEN)
    return colour.get()


def _mark_single_rate(
    emit: Emitter, cell: Value, elapsed: Value, cost: Value, given: Value
) -> Value:
    overflow = _refill(emit, cell, "committed", _earned(emit, cell, "committed", elapsed))
    _refill(emit, cell, "peak", overflow)
    colour, burst = emit.local(constant(I8, RED)), emit.get(cell, _MeterCell, "committed_burst")
    with (
        emit.when(emit.compare(given, "==", GREEN)),
        _if_paid(emit, cell, "committed", burst, cost),
    ):
        colour.set(GREEN)
    excess_burst = emit.sub(emit.get(cell, _MeterCell, "peak_burst"), burst)
    with (
        emit.when(emit.and_(emit.compare(colour.get(), "==", RED), emit.compare(given, "!=", RED))),
        _if_paid(emit, cell, "peak", excess_burst, cost),
    ):
        colour.set(YELLOW)
    return colour.get()


def _tokens(emit: Emitter, cell: Value, units: Value) -> Value:
    return emit.mul(emit.mul(units, MeterArray.TOKEN), emit.get(cell, _MeterCell, "period"))


def _earned(emit: Emitter, cell: Value, bucket: str, elapsed: Value) -> Value:
    rate = emit.resize(emit.get(cell, _MeterCell, f"{bucket}_rate"), integer(128))
    return emit.mul(emit.resize(elapsed, rate.type), rate)


def _refill(emit: Emitter, cell: Value, bucket: str, tokens: Value) -> Value:
    """Gives the tokens that overflow."""
    missing = emit.resize(emit.get(cell, _MeterCell, f"{bucket}_missing"), tokens.type)
    emit.put(cell, _MeterCell, f"{bucket}_missing", emit.intrinsic("usub.sat", missing, tokens))
    return emit.intrinsic("usub.sat", tokens, missing)


@contextmanager
def _if_paid(emit: Emitter, cell: Value, bucket: str, burst: Value, cost: Value) -> Iterator[None]:
    """Takes `cost` from a bucket that holds as much, and only then runs its body."""
    missing = emit.add(emit.get(cell, _MeterCell, f"{bucket}_missing"), cost)
    with emit.when(emit.compare(missing, "<=", _tokens(emit, cell, burst))):
        emit.put(cell, _MeterCell, f"{bucket}_missing", missing)
        yield


def draw_random(scope: Scope, width: int) -> Value:
    """As `RandomSource.draw`."""
    emit, words = scope.emit, []
    seed = scope.unit.follow(emit, RANDOM)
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
