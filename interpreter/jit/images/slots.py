"""The hash table that holds the entries of one mask.

It has a power of two of slots, probed linearly from `hash >> shift`. A slot holds a 64-bit hash
and the chain of all records with that hash, best rank first. Only whole hashes are compared here,
so the same native routines serve keys of every width.

Most lookups miss most masks. So the slots are followed by a *filter*, with a bit for each value of
the hash's top bits, 16 to a slot: it is small enough to stay in the CPU's cache, and settles nearly
every miss with one well-predicted branch.
"""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from ctypes import c_uint64, c_void_p

from interpreter.jit.emitter import I8, I64, NULL, POINTER, Emitter, Value, constant

_MULTIPLIER = 0x9E3779B97F4A7C15
_WORD_MASK = 2**64 - 1


class Slot(ctypes.Structure):
    _fields_ = (("hash", c_uint64), ("chain", c_void_p))


class Record(ctypes.Structure):
    """The start of every record."""

    _fields_ = (("next", c_void_p), ("rank", c_uint64))


SLOT_SIZE = ctypes.sizeof(Slot)
_FILTER_EXTRA_BITS = 4
BYTES_PER_SLOT = SLOT_SIZE + (1 << _FILTER_EXTRA_BITS) // 8


def hash_key(key: int, words: int) -> int:
    """Every step can be undone, so keys of one word never collide."""
    mixed = 0
    while words:
        mixed = (mixed ^ key) * _MULTIPLIER & _WORD_MASK
        mixed ^= mixed >> 32
        key, words = key >> 64, words - 1
    return mixed * _MULTIPLIER & _WORD_MASK


def emit_hash_key(emit: Emitter, words: Sequence[Value]) -> Value:
    mixed = constant(I64, 0)
    for word in words:
        mixed = emit.mul(emit.xor(mixed, word), _MULTIPLIER)
        mixed = emit.xor(mixed, emit.lshr(mixed, 32))
    return emit.mul(mixed, _MULTIPLIER)


def emit_probe(emit: Emitter, slots: Value, shift: Value, hash_: Value) -> Value:
    """The index of the slot that has `hash_`, or of the empty one where it belongs."""
    index = emit.local(emit.lshr(hash_, shift))
    with emit.loop() as loop:
        slot = emit.at(slots, index.get(), SLOT_SIZE)
        emit.jump_if(emit.is_null(emit.get(slot, Slot, "chain")), loop.done)
        emit.jump_if(emit.compare(emit.get(slot, Slot, "hash"), "==", hash_), loop.done)
        index.set(_wrap(emit, emit.add(index.get(), 1), shift))
    return index.get()


def emit_may_hold(emit: Emitter, filter_: Value, shift: Value, hash_: Value) -> Value:
    byte, bit = _filter_bit(emit, filter_, shift, hash_)
    return emit.is_set(emit.and_(emit.read(I8, byte), bit))


def emit_link(emit: Emitter, slots: Value, shift: Value, hash_: Value, record: Value) -> None:
    slot = emit.at(slots, emit_probe(emit, slots, shift, hash_), SLOT_SIZE)
    emit.put(slot, Slot, "hash", hash_)
    _mark(emit, slots, shift, hash_)
    place = _place_in_chain(emit, slot, record)
    emit.put(record, Record, "next", emit.read(POINTER, place))
    emit.write(record, place)


def emit_unlink(emit: Emitter, slots: Value, shift: Value, hash_: Value, record: Value) -> None:
    index = emit_probe(emit, slots, shift, hash_)
    slot = emit.at(slots, index, SLOT_SIZE)
    emit.write(emit.get(record, Record, "next"), _place_in_chain(emit, slot, record))
    with emit.when(emit.is_null(emit.get(slot, Slot, "chain"))):
        _close_gap(emit, slots, shift, index)
        _unmark(emit, slots, shift, hash_)


def emit_rehash(emit: Emitter, old: Value, count: Value, new: Value, shift: Value) -> None:
    """Fills `new` from the `count` slots of `old`, which packets may be reading meanwhile."""
    with emit.count(count) as (index, loop):
        slot = emit.at(old, index, SLOT_SIZE)
        emit.jump_if(emit.is_null(emit.get(slot, Slot, "chain")), loop.again)
        hash_ = emit.get(slot, Slot, "hash")
        emit.copy(emit.at(new, emit_probe(emit, new, shift, hash_), SLOT_SIZE), slot, SLOT_SIZE)
        _mark(emit, new, shift, hash_)


def _filter_bit(emit: Emitter, filter_: Value, shift: Value, hash_: Value) -> tuple[Value, Value]:
    """The address of a byte, and the mask of a bit in it."""
    number = emit.lshr(hash_, emit.sub(shift, _FILTER_EXTRA_BITS))
    bit = emit.shl(constant(I8, 1), emit.resize(emit.and_(number, 7), I8))
    return emit.at(filter_, emit.lshr(number, 3)), bit


def _filter_of(emit: Emitter, slots: Value, shift: Value) -> Value:
    return emit.at(slots, emit.add(emit.lshr(constant(I64, -1), shift), 1), SLOT_SIZE)


def _mark(emit: Emitter, slots: Value, shift: Value, hash_: Value) -> None:
    byte, bit = _filter_bit(emit, _filter_of(emit, slots, shift), shift, hash_)
    emit.write(emit.or_(emit.read(I8, byte), bit), byte)


def _unmark(emit: Emitter, slots: Value, shift: Value, hash_: Value) -> None:
    """Any other hash with the same bit lies in the run of slots that starts at the same home."""
    byte, bit = _filter_bit(emit, _filter_of(emit, slots, shift), shift, hash_)
    emit.write(emit.and_(emit.read(I8, byte), emit.not_(bit)), byte)
    index = emit.local(emit.lshr(hash_, shift))
    with emit.loop() as loop:
        slot = emit.at(slots, index.get(), SLOT_SIZE)
        emit.jump_if(emit.is_null(emit.get(slot, Slot, "chain")), loop.done)
        _mark(emit, slots, shift, emit.get(slot, Slot, "hash"))
        index.set(_wrap(emit, emit.add(index.get(), 1), shift))


def _place_in_chain(emit: Emitter, slot: Value, record: Value) -> Value:
    """The address of the first link that leads to no better record. Ranks are all different."""
    rank = emit.get(record, Record, "rank")
    place = emit.local(emit.member(slot, Slot, "chain"))
    with emit.loop() as loop:
        other = emit.read(POINTER, place.get())
        emit.jump_if(emit.is_null(other), loop.done)
        emit.jump_if(emit.compare(emit.get(other, Record, "rank"), "<=", rank), loop.done)
        place.set(emit.member(other, Record, "next"))
    return place.get()


def _close_gap(emit: Emitter, slots: Value, shift: Value, emptied: Value) -> None:
    """Moves later slots back over an emptied one, so that no tombstones are needed."""
    gap, index = emit.local(emptied), emit.local(emptied)
    with emit.loop() as loop:
        index.set(_wrap(emit, emit.add(index.get(), 1), shift))
        slot = emit.at(slots, index.get(), SLOT_SIZE)
        emit.jump_if(emit.is_null(emit.get(slot, Slot, "chain")), loop.done)
        home = emit.lshr(emit.get(slot, Slot, "hash"), shift)
        from_home = _wrap(emit, emit.sub(index.get(), home), shift)
        from_gap = _wrap(emit, emit.sub(index.get(), gap.get()), shift)
        emit.jump_if(emit.compare(from_home, "<", from_gap), loop.again)
        emit.copy(emit.at(slots, gap.get(), SLOT_SIZE), slot, SLOT_SIZE)
        emit.put(slot, Slot, "chain", NULL)
        gap.set(index.get())


def _wrap(emit: Emitter, index: Value, shift: Value) -> Value:
    return emit.and_(index, emit.lshr(constant(I64, -1), shift))
