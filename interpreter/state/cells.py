"""Counters, meters and registers, in flat little-endian buffers that both engines use.

A buffer never moves, and a large one takes memory only where it has been written. Engines use
`count`, `execute`, `load` and `store`, and check indices themselves; the other methods are the
control plane's.
"""

from __future__ import annotations

import mmap
import struct
from collections.abc import Iterator
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING, Literal, NamedTuple

from interpreter import ir
from interpreter.diagnostics import InputError
from interpreter.state.errors import Refusal, StateError, require_fit
from interpreter.state.ledger import Change, Ledger

if TYPE_CHECKING:
    from interpreter.state.table import Table

MAX_BUFFER_BYTES = 4 << 30
GREEN, YELLOW, RED = range(3)
Unit = Literal["packets", "bytes", "both"]

_LAZY_BUFFER_BYTES = 64 << 10
_WORD_MASK = 2**64 - 1


class Cells:
    """`size` cells of `stride` bytes. Those of a `table` are indexed by entry handle."""

    kind = "cells"
    stride = 8

    def __init__(
        self, ledger: Ledger, declaration: ir.Named, size: int, table: Table | None = None
    ) -> None:
        self._ledger = ledger
        self.declaration = declaration
        self.name = declaration.name
        self.size = size
        self.table = table

    @cached_property
    def buffer(self) -> memoryview:
        length = max(self.size, 1) * self.stride
        if length <= _LAZY_BUFFER_BYTES:
            return memoryview(bytearray(length))
        needs = f"{self.kind} {self.name} needs {length >> 20} MiB"
        if length > MAX_BUFFER_BYTES:
            limit = MAX_BUFFER_BYTES >> 20
            raise InputError(f"{needs}; the limit is {limit} MiB", self.declaration.span)
        try:
            return memoryview(mmap.mmap(-1, length, access=mmap.ACCESS_COPY))
        except (OSError, MemoryError):
            raise InputError(f"{needs}, more than is free", self.declaration.span) from None

    def reset(self, index: int | None = None) -> None:
        """Zero one cell, or all of them."""
        self._write(index, bytes(self.stride), None)

    def has(self, index: int) -> bool:
        if self.table is None:
            return 0 <= index < self.size
        return index in self.table.entries or index == self.table.default_handle

    def used_ranges(self) -> list[range]:
        """Every cell that may hold something. A table has used only the first of its handles."""
        if self.table is None:
            return [range(self.size)]
        return [range(self.table.handle_limit), range(self.table.default_handle, self.size)]

    def _check(self, index: int) -> None:
        if self.has(index):
            return
        if self.table is not None:
            self.table.entry_with_handle(index)
        raise StateError(
            Refusal.OUT_OF_RANGE,
            f"{self.kind} {self.name}: index {index} is outside 0..{self.size - 1}",
        )

    def _read(self, index: int) -> bytearray:
        self._check(index)
        return self._ledger.read(self.buffer, index * self.stride, (index + 1) * self.stride)

    def _read_range(self, indices: range) -> Iterator[bytearray]:
        """The cells as they are at the call, however late the result is consumed."""
        stride = self.stride
        data = self._ledger.read(self.buffer, indices.start * stride, indices.stop * stride)
        return (data[start : start + stride] for start in range(0, len(data), stride))

    def _write(self, index: int | None, data: bytes, value: object, part: str = "cell") -> None:
        """Write whole cells. An `index` of None means every cell, and a `value` of None zeros."""
        with self._ledger:
            if index is not None:
                self._check(index)
                self._ledger.write(self.buffer, index * self.stride, data)
            else:
                for used in self.used_ranges():
                    self._ledger.write(self.buffer, used.start * self.stride, data * len(used))
            self._ledger.record(Change(self, part, index, None, value))


class Count(NamedTuple):
    packets: int
    bytes: int


def _pack_count(count: Count, what: str) -> bytes:
    for value in count:
        require_fit(value, 64, what)
    return struct.pack("<2Q", *count)


def _unpack_count(cell: bytearray) -> Count:
    return Count(*struct.unpack("<2Q", cell))


def _add_packet(buffer: memoryview, offset: int, length: int, count: int = 1) -> None:
    packets, octets = struct.unpack_from("<2Q", buffer, offset)
    struct.pack_into(
        "<2Q", buffer, offset, packets + count & _WORD_MASK, octets + length & _WORD_MASK
    )


class CounterArray(Cells):
    """A cell is two 64-bit words: packets and bytes. Both count, whatever `unit` says."""

    kind = "counter"
    stride = 16
    unit: Unit = "both"

    def count(self, index: int, length: int, packets: int = 1) -> None:
        _add_packet(self.buffer, index * self.stride, length, packets)

    def read(self, index: int) -> Count:
        return _unpack_count(self._read(index))

    def read_range(self, indices: range) -> Iterator[Count]:
        return map(_unpack_count, self._read_range(indices))

    def read_all(self) -> list[Count]:
        return list(self.read_range(range(self.size)))

    def write(self, index: int | None, count: Count) -> None:
        self._write(index, _pack_count(count, f"counter {self.name}"), count)


class MeterConfig(NamedTuple):
    """Bursts are in the meter's unit, and rates in that unit every `period` seconds."""

    committed_rate: int
    committed_burst: int
    peak_rate: int
    peak_burst: int
    period: int = 1

    @property
    def token(self) -> int:
        """A unit, in the tokens that a rate of 1 earns one of each microsecond."""
        return MeterArray.TOKEN * self.period


class MeterArray(Cells):
    """Three-colour meters: two-rate (RFC 2698) or, if `is_single_rate`, RFC 2697's.

    A single-rate meter's excess burst is its peak burst less the committed one, and its excess
    bucket stands in the place of the peak one.

    A cell is 16 words: the period, which is 0 until it is configured; the other four of
    `MeterConfig`; the committed and the peak tokens that are *missing*; the microsecond of the
    last packet; a `Count` for each colour; and two spare.
    """

    kind = "meter"
    stride = 128
    unit: Unit = "bytes"
    is_single_rate = False
    TOKEN = 1_000_000
    SETTING_BITS = 43  # so that a burst's tokens fit a word
    _COUNTS_OFFSET = 64

    def execute(self, index: int, length: int, now_ns: int, colour: int = GREEN) -> int:
        """Colour a packet of `length` bytes, no better than the `colour` that it came with."""
        offset, now = index * self.stride, now_ns // 1000
        if config := self._unpack_settings(self.buffer[offset:]):
            committed, peak, last = struct.unpack_from("<3Q", self.buffer, offset + 40)
            elapsed = max(now - last, 0)
            cost = (1 if self.unit == "packets" else length) * config.token
            mark = _mark_single_rate if self.is_single_rate else _mark_two_rate
            colour, committed, peak = mark(config, elapsed, cost, colour, committed, peak)
            struct.pack_into("<3Q", self.buffer, offset + 40, committed, peak, now)
        _add_packet(self.buffer, offset + self._COUNTS_OFFSET + 16 * colour, length)
        return colour

    def is_configured(self, index: int) -> bool:
        return self._unpack_settings(self.buffer[index * self.stride :]) is not None

    def read(self, index: int) -> MeterConfig | None:
        return self._unpack_settings(self._read(index))

    def read_counts(self, index: int) -> tuple[Count, ...]:
        """The green, yellow and red traffic since the cell was last written."""
        return self._unpack_counts(self._read(index))

    def read_range(self, indices: range) -> Iterator[tuple[MeterConfig | None, tuple[Count, ...]]]:
        cells = self._read_range(indices)
        return ((self._unpack_settings(cell), self._unpack_counts(cell)) for cell in cells)

    def write(
        self, index: int | None, config: MeterConfig | None, counts: tuple[Count, ...] = ()
    ) -> None:
        """Start afresh, with full buckets. Without `config`, every packet is green."""
        data = self._pack_settings(config)
        data += b"".join(_pack_count(count, f"meter {self.name}") for count in counts)
        self._write(index, data.ljust(self.stride, b"\0"), config)

    def configure(self, index: int | None, config: MeterConfig | None) -> None:
        """As `write`, but the counts of each colour go on."""
        data = self._pack_settings(config)
        with self._ledger:
            if index is not None:
                self._check(index)
            for each in chain(*self.used_ranges()) if index is None else (index,):
                self._ledger.write(self.buffer, each * self.stride, data)
            self._ledger.record(Change(self, "cell", index, None, config))

    def validate(self, config: MeterConfig) -> None:
        assert config.period > 0
        bursts = config.committed_burst * config.period, config.peak_burst * config.period
        for setting in (*config, *bursts):
            require_fit(setting, self.SETTING_BITS, f"meter {self.name}")
        if config.committed_rate > config.peak_rate:
            raise StateError(
                Refusal.INVALID,
                f"meter {self.name}: the committed rate {config.committed_rate} "
                f"is above the peak rate {config.peak_rate}",
            )
        if self.is_single_rate and (
            config.peak_rate != config.committed_rate or config.peak_burst < config.committed_burst
        ):
            raise StateError(
                Refusal.INVALID,
                f"meter {self.name} is single-rate: its two rates must be equal, "
                "and its second burst must be the committed and the excess one together",
            )

    def _unpack_settings(self, cell: bytearray | memoryview) -> MeterConfig | None:
        period, *settings = struct.unpack_from("<5Q", cell)
        return MeterConfig._make((*settings, period)) if period else None

    def _unpack_counts(self, cell: bytearray) -> tuple[Count, ...]:
        counts = cell[self._COUNTS_OFFSET : self._COUNTS_OFFSET + 48]
        return tuple(Count(*count) for count in struct.iter_unpack("<2Q", counts))

    def _pack_settings(self, config: MeterConfig | None) -> bytes:
        """All of a cell that comes before its counts."""
        if config is None:
            return bytes(self._COUNTS_OFFSET)
        self.validate(config)
        return struct.pack("<5Q", config.period, *config[:4]).ljust(self._COUNTS_OFFSET, b"\0")


def _mark_two_rate(
    config: MeterConfig, elapsed: int, cost: int, colour: int, committed: int, peak: int
) -> tuple[int, int, int]:
    """The packet's colour, and the tokens that are then missing from each bucket."""
    committed = max(committed - elapsed * config.committed_rate, 0)
    peak = max(peak - elapsed * config.peak_rate, 0)
    if colour == RED or peak + cost > config.peak_burst * config.token:
        return RED, committed, peak
    if colour == YELLOW or committed + cost > config.committed_burst * config.token:
        return YELLOW, committed, peak + cost
    return GREEN, committed + cost, peak + cost


def _mark_single_rate(
    config: MeterConfig, elapsed: int, cost: int, colour: int, committed: int, excess: int
) -> tuple[int, int, int]:
    """Only the tokens that overflow the committed bucket go to the excess one."""
    overflow = elapsed * config.committed_rate - committed
    committed, excess = max(-overflow, 0), max(excess - max(overflow, 0), 0)
    excess_burst = config.peak_burst - config.committed_burst
    if colour == GREEN and committed + cost <= config.committed_burst * config.token:
        return GREEN, committed + cost, excess
    if colour != RED and excess + cost <= excess_burst * config.token:
        return YELLOW, committed, excess + cost
    return RED, committed, excess


class RegisterArray(Cells):
    """A cell is the element's bits as one integer, in 1, 2, 4 or a multiple of 8 bytes."""

    kind = "register"

    def __init__(self, ledger: Ledger, declaration: ir.Named, size: int, element: ir.Type) -> None:
        super().__init__(ledger, declaration, size)
        self.element = element
        self.width = ir.bit_width(element)
        self.stride = next((n for n in (1, 2, 4) if self.width <= 8 * n), -(-self.width // 64) * 8)

    def load(self, index: int) -> int:
        start = index * self.stride
        return int.from_bytes(self.buffer[start : start + self.stride], "little")

    def store(self, index: int, value: int) -> None:
        start = index * self.stride
        self.buffer[start : start + self.stride] = value.to_bytes(self.stride, "little")

    def read(self, index: int) -> int:
        return int.from_bytes(self._read(index), "little")

    def read_range(self, indices: range) -> Iterator[int]:
        return (int.from_bytes(cell, "little") for cell in self._read_range(indices))

    def read_all(self) -> list[int]:
        return list(self.read_range(range(self.size)))

    def write(self, index: int | None, value: int) -> None:
        require_fit(value, self.width, f"register {self.name}")
        self._write(index, value.to_bytes(self.stride, "little"), value)


class HitTimes(Cells):
    """For each entry of a table, the clock's time at its last hit or write."""

    kind = "idle timer of table"

    def store(self, handle: int, now_ns: int) -> None:
        struct.pack_into("<Q", self.buffer, handle * 8, now_ns)

    def read(self, handle: int) -> int:
        return int.from_bytes(self._read(handle), "little")

    def read_first(self, count: int) -> list[int]:
        return list(struct.unpack(f"<{count}Q", self._ledger.read(self.buffer, 0, count * 8)))

    def write(self, handle: int, now_ns: int) -> None:
        self._ledger.write(self.buffer, handle * 8, struct.pack("<Q", now_ns))
