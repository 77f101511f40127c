"""Random programs, packets and entries on both engines.

For a longer search: python -m tests.interpreter.jit.test_generated_programs FIRST_SEED COUNT
"""

import sys

import pytest

from interpreter.load import load_text
from interpreter.syntax import SourceOptions
from tests.support.differential import Twins
from tests.support.generator import generate


def compare_engines(seed):
    case = generate(seed, size=4 + seed % 9, unions=seed % 3 == 0, externs=seed % 4 > 0)
    # The control plane may then add entries of its own.
    text = case.source.replace("const entries", "entries")
    twins = Twins(
        load_text(text, f"seed-{seed}.p4", SourceOptions(extensions=frozenset({"unions"}))),
        priority_queues=2,
    )
    return twins.exercise(seed, rounds=3, packets=3, known_packets=case.packets)


@pytest.mark.parametrize("seed", range(6))
def test_the_engines_agree(seed):
    assert any(outcome.packets for outcome in compare_engines(seed))


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    for each in range(first, first + count):
        print("seed", each, flush=True)
        compare_engines(each)
