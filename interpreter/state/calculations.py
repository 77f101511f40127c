"""State behind hashes and random numbers."""

import struct
from typing import NamedTuple

from interpreter import ir
from interpreter.state.errors import Refusal, StateError, require_fit
from interpreter.state.transactions import Change, Transactions

_WORD_MASK = 2**64 - 1


class CrcParameters(NamedTuple):
    width: int
    polynomial: int
    initial: int
    final_xor: int
    reflect_data: bool
    reflect_remainder: bool


CRC16 = CrcParameters(16, 0x8005, 0, 0, True, True)
CRC32 = CrcParameters(32, 0x04C11DB7, 0xFFFFFFFF, 0xFFFFFFFF, True, True)


class CustomCrc:
    """The CRC of one call site or selector. Changes have the part "parameters"."""

    kind = "calculation"

    def __init__(
        self,
        transactions: Transactions,
        declaration: ir.ExternCall | ir.ExternInstance,
        name: str,
        initial: CrcParameters,
    ) -> None:
        self._transactions = transactions
        self.declaration = declaration
        self.name = name
        self.initial = self.parameters = initial

    def configure(self, parameters: CrcParameters) -> None:
        old, new = self.parameters, parameters
        if new.width != old.width:
            problem = f"calculation {self.name} is a CRC of {old.width} bits, not {new.width}"
            raise StateError(Refusal.UNSUPPORTED, problem, "calculation")
        for value in (new.polynomial, new.initial, new.final_xor):
            require_fit(value, new.width, f"calculation {self.name}", "calculation")
        with self._transactions:
            self.parameters = new
            change = Change(self, "parameters", None, old, new)
            self._transactions.record(change, lambda _: setattr(self, "parameters", old))


class RandomSource:
    """SplitMix64, with its one word in a buffer so that both engines draw one sequence."""

    def __init__(self, seed: int) -> None:
        self.buffer = memoryview(bytearray(struct.pack("<Q", seed & _WORD_MASK)))

    def draw(self, width: int) -> int:
        """`width` random bits, from as many words as that takes, the first one lowest."""
        bits = sum(self._next_word() << shift for shift in range(0, width, 64))
        return bits & ((1 << width) - 1)

    def between(self, low: int, high: int, width: int) -> int:
        """From `low` to `high` inclusive, or `low` if the range is empty."""
        bits = self.draw(-(-width // 64) * 64)
        return low + bits % (high - low + 1) if low <= high else low

    def _next_word(self) -> int:
        word: int = struct.unpack("<Q", self.buffer)[0] + 0x9E3779B97F4A7C15 & _WORD_MASK
        struct.pack_into("<Q", self.buffer, 0, word)
        word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9 & _WORD_MASK
        word = (word ^ word >> 27) * 0x94D049BB133111EB & _WORD_MASK
        return word ^ word >> 31
