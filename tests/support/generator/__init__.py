"""Random well-typed V1Model programs, with packets for them.

A program needs no entries from outside, and sends each packet to port 1 with all that it
computed in the packet's bytes. The same seed and size give the same program.
"""

from random import Random
from typing import NamedTuple

from hypothesis import strategies

from tests.support.generator.externs import ExternWriter
from tests.support.generator.program import ProgramWriter


class Case(NamedTuple):
    seed: int
    size: int
    source: str
    packets: list[bytes]

    def __repr__(self):
        packets = " ".join(packet.hex() for packet in self.packets)
        return f"generate({self.seed}, {self.size})\n{self.source}\n// packets: {packets}"


def generate(seed, size=10, loops=True, unions=False, externs=False):
    """`size` is about the number of statements in ingress. For `externs`, see `ExternWriter`."""
    writer = (ExternWriter if externs else ProgramWriter)(Random(seed), loops, unions)
    source = writer.program(size)
    return Case(seed, size, source, writer.packets())


def programs(max_size=14, loops=True, unions=False):
    """A Hypothesis strategy. A failure shrinks towards a smaller size."""
    return strategies.builds(
        generate,
        seed=strategies.integers(0, 2**32),
        size=strategies.integers(1, max_size),
        loops=strategies.just(loops),
        unions=strategies.just(unions),
    )
