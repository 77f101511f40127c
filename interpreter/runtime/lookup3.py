"""Bob Jenkins's lookup3 hash, in its little-endian form, with an initial value of 0."""

import struct

_MASK = 0xFFFFFFFF
SEED = 0xDEADBEEF
MIX_ROTATIONS = (4, 6, 8, 16, 19, 4)
FINAL_ROTATIONS = (14, 11, 25, 16, 4, 14, 24)


def lookup3(data: bytes) -> int:
    words = [SEED + len(data) & _MASK] * 3
    for start in range(0, len(data), 12):
        block = struct.unpack("<3I", data[start : start + 12].ljust(12, b"\0"))
        words = [word + addend & _MASK for word, addend in zip(words, block, strict=True)]
        (_mix if start + 12 < len(data) else _finish)(words)
    return words[2]


def _mix(words: list[int]) -> None:
    for step, rotation in enumerate(MIX_ROTATIONS):
        this, following, last = step % 3, (step + 1) % 3, (step + 2) % 3
        words[this] = (words[this] - words[last] & _MASK) ^ _rotate(words[last], rotation)
        words[last] = words[last] + words[following] & _MASK


def _finish(words: list[int]) -> None:
    for step, rotation in enumerate(FINAL_ROTATIONS):
        this, before = (step + 2) % 3, (step + 1) % 3
        words[this] = (words[this] ^ words[before]) - _rotate(words[before], rotation) & _MASK


def _rotate(word: int, count: int) -> int:
    return (word << count | word >> (32 - count)) & _MASK
