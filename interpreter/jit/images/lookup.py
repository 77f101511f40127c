"""The packet's side of a classifier."""

from __future__ import annotations

import ctypes
from collections.abc import Sequence

from interpreter.jit.emitter import (
    I32,
    I64,
    NULL,
    POINTER,
    Emitter,
    Module,
    Value,
    constant,
    integer,
)
from interpreter.jit.images.keys import KeyLayout, Subtable
from interpreter.jit.images.slots import (
    SLOT_SIZE,
    Record,
    Slot,
    emit_hash_key,
    emit_may_hold,
    emit_probe,
)


def emit_lookup(
    emit: Emitter, layout: KeyLayout, directory: Value, values: Sequence[Value]
) -> Value:
    """The winning record, or null. There is an integer value for each key."""
    values = [
        emit.xor(value, key.sign_bit) if key.match_kind == "range" else value
        for key, value in zip(layout.keys, values, strict=True)
    ]
    words = [constant(I64, 0)] * layout.words
    for key, value, shift in zip(layout.keys, values, layout.shifts, strict=True):
        for low in range(0, key.width, 64):
            word, position = divmod(shift + low, 64)
            piece = emit.resize(emit.lshr(value, low) if low else value, I64)
            words[word] = emit.or_(words[word], emit.shl(piece, position))
    ranged = [emit.resize(values[each.position], integer(8 * each.size)) for each in layout.ranges]

    # Tables of one shape share their search.
    name = ".".join(map(str, ["lookup", layout.words, *(each.size for each in layout.ranges)]))
    search = emit.owner.once(name, lambda: _define_search(emit.owner, name, layout))
    return emit.call(search, [directory, *words, *ranged])


def emit_handle(emit: Emitter, record: Value) -> Value:
    return emit.not_(emit.trunc(emit.get(record, Record, "rank"), I32))


def _define_search(module: Module, name: str, layout: KeyLayout) -> Value:
    range_types = [integer(8 * each.size) for each in layout.ranges]
    emit = module.define(name, POINTER, [POINTER, *[I64] * layout.words, *range_types])
    directory, *operands = emit.arguments
    words, ranged = operands[: layout.words], operands[layout.words :]

    best, best_rank, cursor = emit.local(NULL), emit.local(constant(I64, 0)), emit.local(directory)
    with emit.loop() as masks:
        subtable = cursor.get()
        bound = emit.get(subtable, Subtable, "bound")
        emit.jump_if(emit.compare(bound, "<=", best_rank.get()), masks.done)
        cursor.set(emit.at(subtable, layout.subtable_size))
        masked = [
            emit.and_(word, emit.read(I64, subtable, ctypes.sizeof(Subtable) + 8 * position))
            for position, word in enumerate(words)
        ]
        hash_, shift = emit_hash_key(emit, masked), emit.get(subtable, Subtable, "shift")
        may_hold = emit_may_hold(emit, emit.get(subtable, Subtable, "filter"), shift, hash_)
        emit.jump_if(emit.not_(may_hold), masks.again)
        slots = emit.get(subtable, Subtable, "slots")
        index = emit_probe(emit, slots, shift, hash_)
        link = emit.local(emit.member(emit.at(slots, index, SLOT_SIZE), Slot, "chain"))
        with emit.loop() as chain:
            record = emit.read(POINTER, link.get())
            emit.jump_if(emit.is_null(record), chain.done)
            rank = emit.get(record, Record, "rank")
            emit.jump_if(emit.compare(rank, "<", best_rank.get()), chain.done)
            link.set(emit.member(record, Record, "next"))
            for mismatch in _mismatches(emit, layout, record, masked, ranged):
                emit.jump_if(mismatch, chain.again)
            best.set(record)
            best_rank.set(rank)
            emit.branch(chain.done)
    emit.ret(best.get())
    return emit.function


def _mismatches(
    emit: Emitter, layout: KeyLayout, record: Value, key: Sequence[Value], ranged: Sequence[Value]
) -> list[Value]:
    found = []
    if layout.stored_key_size:
        for position, word in enumerate(key):
            stored = emit.read(I64, record, layout.key_offset + 8 * position)
            found.append(emit.compare(word, "!=", stored))
    for (_, offset, size), value in zip(layout.ranges, ranged, strict=True):
        found.append(emit.compare(value, "<", emit.read(value.type, record, offset)))
        found.append(emit.compare(value, ">", emit.read(value.type, record, offset + size)))
    return found
