"""Programs that use all of V1Model, on both engines, with random packets and entries."""

from pathlib import Path

import pytest

from interpreter.load import load_file
from interpreter.runtime.signals import DropCause
from interpreter.syntax import SourceOptions
from tests.support.differential import Twins

PROGRAMS = Path(__file__).parent / "programs"


def test_copies_and_queues():
    twins = Twins(load_file(PROGRAMS / "copies.p4"), priority_queues=3)
    outcomes = twins.exercise(seed=0, rounds=12, packets=20)
    kinds = {data[3] >> 4 for outcome in outcomes for _, data in outcome.packets if len(data) > 3}
    assert kinds >= {0, 1, 2, 5}
    assert any(outcome.digests for outcome in outcomes)
    assert set(twins.jit.tally().drops) == {
        DropCause.PROGRAM,
        DropCause.NO_REPLICAS,
        DropCause.BAD_PRIORITY,
        DropCause.QUEUE_FULL,
        DropCause.ASSERTION,
    }


def test_externs_and_tables():
    twins = Twins(load_file(PROGRAMS / "externs.p4"))
    twins.exercise(seed=0, rounds=15, packets=12)
    state = twins.jit.state
    assert all(table.entries for table in state.tables.values())
    assert all(any(cells.buffer) for cells in (*state.counters.values(), *state.meters.values()))


@pytest.mark.parametrize("defines", [(), ("PART_BYTES",)])
def test_shapes_of_data(defines):
    twins = Twins(load_file(PROGRAMS / "shapes.p4", SourceOptions(defines=defines)))
    outcomes = twins.exercise(seed=0, rounds=4, packets=30)
    assert sum(len(outcome.packets) for outcome in outcomes) > 50
