"""One transaction's changes to the images: written out at leisure, applied in one native call."""

from __future__ import annotations

import ctypes
import struct
from ctypes import c_char_p, c_uint32, c_uint64, c_void_p
from functools import cache
from typing import Any, NamedTuple

from interpreter.jit.emitter import I64, POINTER, VOID, Module, constant
from interpreter.jit.images.slots import emit_link, emit_rehash, emit_unlink
from interpreter.jit.machine import MachineCode

_WRITE, _LINK, _UNLINK = range(3)


class _Step(ctypes.Structure):
    """Copy the `length` bytes that follow to `target`; then link or unlink that record."""

    _fields_ = (
        ("kind", c_uint32),
        ("length", c_uint32),
        ("target", c_void_p),
        ("slots", c_void_p),
        ("shift", c_uint64),
        ("hash", c_uint64),
    )


_pack_step = struct.Struct("<2I4Q").pack


class Update:
    def __init__(self) -> None:
        self._steps: list[bytes] = []
        self._script = b""
        self._retired: list[object] = []

    def write(self, address: int, data: bytes) -> None:
        self._steps += _pack_step(_WRITE, len(data), address, 0, 0, 0), data

    def point(self, address: int, target: int) -> None:
        self.write(address, target.to_bytes(8, "little"))

    def link(self, slots: int, shift: int, hash_: int, address: int, record: bytes) -> None:
        self._steps += _pack_step(_LINK, len(record), address, slots, shift, hash_), record

    def unlink(self, slots: int, shift: int, hash_: int, address: int) -> None:
        self._steps.append(_pack_step(_UNLINK, 0, address, slots, shift, hash_))

    def retire(self, memory: object) -> None:
        """Keeps alive what packets may still be reading until this update is applied."""
        self._retired.append(memory)

    def seal(self) -> None:
        """Does all that can be done before packets are held up."""
        self._script, self._steps = b"".join(self._steps), []
        self._apply = _routines().apply

    def apply(self) -> None:
        self._apply(self._script, len(self._script))


def rehash(old_slots: int, old_count: int, new_slots: int, new_shift: int) -> None:
    _routines().rehash(old_slots, old_count, new_slots, new_shift)


class _Routines(NamedTuple):
    apply: Any
    rehash: Any


@cache
def _routines() -> _Routines:
    module = Module("images")
    _define_apply(module)
    emit = module.define("rehash", VOID, [POINTER, I64, POINTER, I64], export=True)
    emit_rehash(emit, *emit.arguments)
    emit.ret_void()
    code = MachineCode(str(module))
    return _Routines(
        code.function("apply", None, c_char_p, c_uint64, keep_gil=True),
        code.function("rehash", None, c_void_p, c_uint64, c_void_p, c_uint64),
    )


def _define_apply(module: Module) -> None:
    emit = module.define("apply", VOID, [POINTER, I64], export=True)
    script, size = emit.arguments
    position = emit.local(constant(I64, 0))
    with emit.loop() as loop:
        emit.jump_if(emit.compare(position.get(), ">=", size), loop.done)
        step = emit.at(script, position.get())
        kind, length, target, slots, shift, hash_ = (
            emit.get(step, _Step, field[0]) for field in _Step._fields_
        )
        emit.copy(target, emit.at(step, ctypes.sizeof(_Step)), length)
        position.add(emit.add(emit.resize(length, I64), ctypes.sizeof(_Step)))
        with emit.when(emit.compare(kind, "==", _LINK)):
            emit_link(emit, slots, shift, hash_, target)
        with emit.when(emit.compare(kind, "==", _UNLINK)):
            emit_unlink(emit, slots, shift, hash_, target)
    emit.ret_void()
