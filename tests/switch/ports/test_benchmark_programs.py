"""bmv2 and Petrel are given the same work in the wire benchmark."""

import pytest

from benchmarks import workload
from interpreter.load import load_file
from interpreter.pipeline import Pipeline
from switch.control.entries import apply_entries


def run(program, suffix):
    pipeline = Pipeline(load_file(workload.PROGRAMS / f"{program}{suffix}"))
    apply_entries(pipeline.state, workload.commands(program, 50), "entries.txt")
    frames = workload.frames(50)[:20]
    bad_checksum, not_ip = frames[0][:24] + b"\1\1" + frames[0][26:], bytes(60)
    sent = [pipeline.process(1, frame).packets for frame in [*frames, bad_checksum, not_ip]]
    arrays = [*pipeline.state.registers.values(), *pipeline.state.counters.values()]
    return sent, [bytes(array.buffer) for array in arrays]


@pytest.mark.parametrize("program", ["router", "edge"])
def test_the_json_does_what_the_source_does(program):
    sent, cells = run(program, ".p4")
    assert [[port for port, _ in packets] for packets in sent[:20]] == [[2]] * 20
    assert run(program, ".json") == (sent, cells)
