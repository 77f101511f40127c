"""Meters: their settings, their cells, and how they colour a packet."""

from __future__ import annotations

import math
import struct
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from interpreter.state.cells import Cells, Count, Unit, add_packet, pack_count
from interpreter.state.errors import Refusal, StateError, require_fit
from interpreter.state.transactions import Change

GREEN, YELLOW, RED = range(3)

# In units times the period, so that a bucket's tokens fit a word. That is 8 TiB for bytes a second.
_LARGEST_BUCKET = 2**43 - 1
_LONG_PERIOD = 1000


class MeterConfig(NamedTuple):
    """Bursts are in the meter's unit, and rates in that unit every `period` seconds."""

    committed_rate: int
    committed_burst: int
    peak_rate: int
    peak_burst: int
    period: int = 1

    @staticmethod
    def per_second(
        committed_rate: float, committed_burst: int, peak_rate: float, peak_burst: int
    ) -> MeterConfig:
        """Meters count whole units a period, so slow fractional rates get a long one."""
        rates, bursts = (committed_rate, peak_rate), (committed_burst, peak_burst)
        for setting in (*rates, *bursts):
            if not 0 <= setting < 2**64:
                problem = f"a meter's rates and bursts are from 0 to 2**64 - 1, not {setting}"
                raise StateError(Refusal.INVALID, problem, "meter")
        has_fraction = any(not math.isclose(rate, round(rate), rel_tol=1e-3) for rate in rates)
        period = _LONG_PERIOD if has_fraction and max(*rates, *bursts) < 1 << 32 else 1
        committed, peak = (max(round(rate * period), int(rate > 0)) for rate in rates)
        return MeterConfig(committed, int(committed_burst), peak, int(peak_burst), period)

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
    last packet; a `Count` for each colour; and the two bursts as they were written. The bursts
    that packets see are cut to `_LARGEST_BUCKET`.
    """

    kind = "meter"
    stride = 128
    unit: Unit = "bytes"
    is_single_rate = False
    TOKEN = 1_000_000
    _COUNTS_OFFSET = 64
    _BURSTS_OFFSET = 112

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
        add_packet(self.buffer, offset + self._COUNTS_OFFSET + 16 * colour, length)
        return colour

    def is_configured(self, index: int) -> bool:
        return self._unpack_settings(self.buffer[index * self.stride :]) is not None

    def read(self, index: int) -> MeterConfig | None:
        return self._unpack_written(self._read(index))

    def read_counts(self, index: int) -> tuple[Count, ...]:
        """The green, yellow and red traffic since the cell was last written."""
        return self._unpack_counts(self._read(index))

    def read_range(self, indices: range) -> Iterator[tuple[MeterConfig | None, tuple[Count, ...]]]:
        cells = self._read_range(indices)
        return ((self._unpack_written(cell), self._unpack_counts(cell)) for cell in cells)

    def write(
        self, index: int | None, config: MeterConfig | None, counts: tuple[Count, ...] = ()
    ) -> None:
        """Start afresh, with full buckets. Without `config`, every packet is green."""
        settings, bursts = self._pack_settings(config)
        packed = b"".join(pack_count(count, f"meter {self.name}", self.kind) for count in counts)
        self._write(index, (settings + packed).ljust(self._BURSTS_OFFSET, b"\0") + bursts, config)

    def configure(self, index: int | None, config: MeterConfig | None) -> None:
        """As `write`, but the counts of each colour go on."""
        settings, bursts = self._pack_settings(config)
        with self._transactions:
            if index is not None:
                self._check(index)
            for each in chain(*self.used_ranges()) if index is None else (index,):
                self._transactions.write(self.buffer, each * self.stride, settings)
                self._transactions.write(
                    self.buffer, each * self.stride + self._BURSTS_OFFSET, bursts
                )
            self._transactions.record(Change(self, "cell", index, None, config))

    def validate(self, config: MeterConfig) -> None:
        assert config.period > 0
        for setting in config:
            require_fit(setting, 64, f"meter {self.name}", self.kind)
        if config.committed_rate > config.peak_rate:
            raise StateError(
                Refusal.INVALID,
                f"meter {self.name}: the committed rate {config.committed_rate} "
                f"is above the peak rate {config.peak_rate}",
                self.kind,
            )
        if self.is_single_rate and (
            config.peak_rate != config.committed_rate or config.peak_burst < config.committed_burst
        ):
            raise StateError(
                Refusal.INVALID,
                f"meter {self.name} is single-rate: its two rates must be equal, "
                "and its second burst must be the committed and the excess one together",
                self.kind,
            )

    def _unpack_settings(self, cell: bytearray | memoryview) -> MeterConfig | None:
        period, *settings = struct.unpack_from("<5Q", cell)
        return MeterConfig._make((*settings, period)) if period else None

    def _unpack_written(self, cell: bytearray) -> MeterConfig | None:
        config = self._unpack_settings(cell)
        committed, peak = struct.unpack_from("<2Q", cell, self._BURSTS_OFFSET)
        return config and config._replace(committed_burst=committed, peak_burst=peak)

    def _unpack_counts(self, cell: bytearray) -> tuple[Count, ...]:
        counts = cell[self._COUNTS_OFFSET : self._COUNTS_OFFSET + 48]
        return tuple(Count(*count) for count in struct.iter_unpack("<2Q", counts))

    def _pack_settings(self, config: MeterConfig | None) -> tuple[bytes, bytes]:
        """What comes before a cell's counts, and what comes after them."""
        if config is None:
            return bytes(self._COUNTS_OFFSET), bytes(16)
        self.validate(config)
        committed_rate, committed, peak_rate, peak, period = config
        largest = _LARGEST_BUCKET // period
        first = min(committed, largest)
        second = (
            first + min(peak - committed, largest) if self.is_single_rate else min(peak, largest)
        )
        settings = struct.pack("<5Q24x", period, committed_rate, first, peak_rate, second)
        return settings, struct.pack("<2Q", committed, peak)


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
