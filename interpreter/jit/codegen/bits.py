"""Laying values end to end as on the wire: for the deparser, and as input to hashes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from interpreter import ir
from interpreter.jit.codegen import operators
from interpreter.jit.codegen.values import Values
from interpreter.jit.emitter import (
    I8,
    I16,
    I64,
    POINTER,
    TRUE,
    VOID,
    Emitter,
    Module,
    Value,
    constant,
    integer,
)
from interpreter.jit.layout import CURSOR_SIZE, Address, Operand, is_header, is_scalar

# A writer may touch this many bytes past the last that it fills.
SLACK = 8


class Piece(NamedTuple):
    """A scalar, or the address of a varbit of at most `width` bits. It counts if `present`."""

    value: Operand
    width: int
    present: Value = TRUE

    @property
    def is_varbit(self) -> bool:
        return isinstance(self.value, Address)


def pieces_of(
    values: Values, type_: ir.Type, value: Operand, present: Value = TRUE, skip_invalid: bool = True
) -> Iterator[Piece]:
    emit, plain = values.emit, ir.representation(type_)
    if is_scalar(plain) or isinstance(plain, ir.VarbitType):
        yield Piece(value, ir.bit_width(plain), present)
        return
    if is_header(plain) and skip_invalid:
        present = emit.and_(present, values.is_valid(plain, value))
    for position, (part, address) in enumerate(values.components(plain, value)):
        if isinstance(plain, ir.ListType):
            present = emit.and_(present, emit.compare(values.cursor(value), ">", position))
        yield from pieces_of(values, part, values.load(part, address), present, skip_invalid)


def most_bytes(pieces: Sequence[Piece]) -> int:
    return -(-sum(piece.width for piece in pieces) // 8)


def fills_whole_bytes(pieces: Sequence[Piece]) -> bool:
    """Whichever of them are present."""
    runs = groupby(pieces, key=lambda piece: id(piece.present))
    return not any(sum(p.width for p in run if not p.is_varbit) % 8 for _, run in runs)


def total_width(values: Values, pieces: Sequence[Piece]) -> Value:
    emit, total = values.emit, constant(I64, 0)
    for piece in pieces:
        width = emit.resize(values.cursor(piece.value) if piece.is_varbit else piece.width, I64)
        total = emit.add(total, emit.select(piece.present, width, constant(I64, 0)))
    return total


def write_pieces(
    values: Values, pieces: Sequence[Piece], buffer: Value, position: Value, starts_on_byte: bool
) -> Value:
    """Writes from the bit `position` on, and gives the next. A last part byte is zero-padded."""
    emit = values.emit
    cursor, on_byte = emit.local(position), starts_on_byte
    for _, same_presence in groupby(pieces, key=lambda piece: id(piece.present)):
        run = list(same_presence)
        with emit.when(run[0].present):
            for is_varbit, alike in groupby(run, key=lambda piece: piece.is_varbit):
                fields = list(alike)
                if is_varbit:
                    for varbit in fields:
                        cursor.add(
                            _write_varbit(values, varbit.value, buffer, cursor.get(), on_byte)
                        )
                else:
                    width = _write_scalars(values, fields, buffer, cursor.get(), on_byte)
                    cursor.add(width)
                    on_byte &= width % 8 == 0
    return cursor.get()


def bytes_covering(emit: Emitter, bits: Value) -> Value:
    return emit.lshr(emit.add(bits, 7), 3)


def _write_varbit(
    values: Values, varbit: Address, buffer: Value, at: Value, on_byte: bool
) -> Value:
    emit = values.emit
    width, source = emit.resize(values.cursor(varbit), I64), varbit.plus(CURSOR_SIZE).pointer(emit)
    if on_byte:
        emit.copy(emit.at(buffer, emit.lshr(at, 3)), source, emit.lshr(width, 3))
    else:
        append_bits(emit, buffer, at, source, width)
    return width


def _write_scalars(
    values: Values, fields: Sequence[Piece], buffer: Value, at: Value, on_byte: bool
) -> int:
    emit = values.emit
    target = (
        Address(emit.at(buffer, emit.lshr(at, 3)))
        if on_byte
        else values.reserve(most_bytes(fields))
    )
    total = 0
    for chunk in _words(emit, fields):
        width = sum(field_width for _, field_width in chunk)
        padded = [*chunk, (constant(I8, 0), -width % 8)]
        joined = operators.concatenate(emit, padded, width + -width % 8)
        emit.write_big_endian(joined, *target.plus(total // 8))
        total += width
    if not on_byte:
        append_bits(emit, buffer, at, target.pointer(emit), constant(I64, total))
    return total


def _words(emit: Emitter, fields: Sequence[Piece]) -> Iterator[list[tuple[Value, int]]]:
    """The fields cut into 64-bit words, so that a hash can read back what one store wrote."""
    word: list[tuple[Value, int]] = []
    room = 64
    for value, width, _ in fields:
        while width >= room:
            width -= room
            yield [*word, (emit.resize(emit.lshr(value, width), integer(room)), room)]
            word, room = [], 64
        if width:
            word.append((emit.resize(value, integer(width)), width))
            room -= width
    if word:
        yield word


def append_bits(emit: Emitter, buffer: Value, at: Value, source: Value, width: Value) -> None:
    function = emit.owner.once(append_bits, lambda: _define_append_bits(emit.owner))
    emit.call(function, [buffer, at, source, width])


def _define_append_bits(module: Module) -> Value:
    emit = module.define("append_bits", VOID, [POINTER, I64, POINTER, I64])
    emit.function.attributes.add("noinline")
    buffer, at, source, width = emit.arguments
    target, skew = emit.at(buffer, emit.lshr(at, 3)), emit.resize(emit.and_(at, 7), I16)
    carry = emit.local(emit.select(emit.is_set(skew), emit.read(I8, target), constant(I8, 0)))
    size = bytes_covering(emit, width)
    with emit.count(size) as (index, _):
        spread = emit.lshr(emit.shl(emit.resize(emit.read(I8, source, index), I16), 8), skew)
        emit.write(emit.or_(carry.get(), emit.resize(emit.lshr(spread, 8), I8)), target, index)
        carry.set(emit.resize(spread, I8))
    emit.write(carry.get(), target, size)
    emit.ret_void()
    return emit.function


def copy_bits(
    emit: Emitter, target: Value, source: Value, at: Value, size: Value, source_size: Value
) -> None:
    """Copies `size` bytes from the bit `at` of `source`, within which each of them starts.

    Bits past the source's end are zeros.
    """
    function = emit.owner.once(copy_bits, lambda: _define_copy_bits(emit.owner))
    emit.call(function, [target, source, at, size, source_size])


def _define_copy_bits(module: Module) -> Value:
    emit = module.define("copy_bits", VOID, [POINTER, POINTER, I64, I64, I64])
    emit.function.attributes.add("noinline")
    target, source, at, size, source_size = emit.arguments
    first, skew = emit.lshr(at, 3), emit.resize(emit.and_(at, 7), I16)
    with emit.count(size) as (index, _):
        here = emit.add(first, index)
        following = emit.intrinsic("umin", emit.add(here, 1), emit.sub(source_size, 1))
        high, low = (emit.read(I8, source, offset) for offset in (here, following))
        pair = [
            (high, 8),
            (emit.select(emit.compare(following, ">", here), low, constant(I8, 0)), 8),
        ]
        shifted = emit.shl(operators.concatenate(emit, pair, 16), skew)
        emit.write(emit.resize(emit.lshr(shifted, 8), I8), target, index)
    emit.ret_void()
    return emit.function
