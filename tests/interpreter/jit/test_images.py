"""Table images against the state's own lookup, while entries come and go."""

from contextlib import suppress
from random import Random

import pytest

from interpreter.load import load_text
from interpreter.pipeline import Pipeline
from interpreter.state import ActionCall, Entry, StateError
from tests.support.differential.configuration import random_match
from tests.support.programs import source

WIDTHS = {"a": 8, "b": 12, "c": 4, "wide": 136}
KEYS = [
    "h.d.b: exact;",
    "h.d.b: lpm;",
    "h.d.c: exact; h.d.wide: lpm;",
    "h.d.a: ternary; h.d.c: optional; h.d.wide: ternary;",
    "h.d.a: range;",
    "h.d.c: range; h.d.b: lpm; h.d.wide: range;",
]


def load(keys):
    text = source(
        "t.apply();",
        fields="int<8> a; bit<12> b; bit<4> c; bit<136> wide; bit<32> found;",
        ingress_locals=f"""
            action found(bit<32> number) {{ h.d.found = number; }}
            table t {{
                key = {{ {keys} }}
                actions = {{ found; }}
                default_action = found(0);
                size = 16000000;
            }}""",
    )
    pipeline = Pipeline(load_text(text, "images.p4"), "jit")
    return pipeline, pipeline.state.tables["In.t"]


def clustered(rng, width):
    """Wide values vary in a few bits of each word, so that entries overlap."""
    return rng.getrandbits(width) & (0xC3 << 128 | 0x81 << 60 | 0xFFF)


def native_lookup(pipeline, table, values):
    fields = {
        key.name.rpartition(".")[2]: value for key, value in zip(table.keys, values, strict=True)
    }
    bits = 0
    for name, width in WIDTHS.items():
        bits = bits << width | fields.get(name, 0)
    ((_, data),) = pipeline.process(0, bits.to_bytes(20) + b"\xff" * 4).packets
    return int.from_bytes(data[20:])


def assert_same_lookups(rng, pipeline, table, count):
    entries = list(table.entries.values())
    for _ in range(count):
        values = [clustered(rng, key.width) for key in table.keys]
        if entries and rng.random() < 0.7:
            values = [first for first, _ in rng.choice(entries).match]
        entry = table.lookup(values)
        assert (
            native_lookup(pipeline, table, values)
            == (entry.action if entry else table.default).data[0]
        )


def churn(rng, table, inserts, deletes):
    def call():
        return ActionCall(table.actions[0], (rng.getrandbits(32),))

    victims = rng.sample(list(table.entries.values()), min(deletes, len(table.entries)))
    for victim in victims:
        table.modify(victim._replace(action=call()))
        if rng.random() < 0.9:
            table.delete(victim.match, victim.priority)
    for _ in range(inserts):
        priority = rng.randint(1, 5) if table.needs_priority else 0
        with suppress(StateError):
            table.insert(Entry(random_match(rng, table.keys, clustered), call(), priority))
    table.set_default(call())


@pytest.mark.parametrize("keys", KEYS)
def test_lookups_agree_as_a_table_grows_and_shrinks(keys):
    rng, (pipeline, table) = Random(keys), load(keys)
    steps = [(3, 1)] * 8 + [(150, 20)] * 3 + [(40, 40)] * 4 + [(2, 150)] * 4 + [(5, 2)] * 4
    for inserts, deletes in steps:
        with pipeline.state.transaction():
            churn(rng, table, inserts, deletes)
        assert_same_lookups(rng, pipeline, table, 40)


def test_every_entry_survives_its_neighbours_deletion():
    pipeline, table = load("h.d.b: exact;")
    with pipeline.state.transaction():
        for value in range(2048):
            table.insert(Entry(((value, 0xFFF),), ActionCall(table.actions[0], (value + 1,))))
    deleted = set(Random(0).sample(range(2048), 1200))
    for value in deleted:
        table.delete(((value, 0xFFF),))
    found = [native_lookup(pipeline, table, [value]) for value in range(2048)]
    assert found == [0 if value in deleted else value + 1 for value in range(2048)]


def test_entries_written_before_the_engine_starts_are_found():
    rng = Random(1)
    pipeline = Pipeline(load(KEYS[3])[0].loaded, "reference")
    table = pipeline.state.tables["In.t"]
    churn(rng, table, 100, 0)
    pipeline.use_engine("jit")
    assert_same_lookups(rng, pipeline, table, 100)


def test_a_commit_that_another_observer_refuses_leaves_the_images_as_they_were():
    def refuse(changes):
        raise OSError("the disk is full")

    rng, (pipeline, table) = Random(2), load(KEYS[3])
    churn(rng, table, 30, 0)
    pipeline.state.transactions.observers.append(refuse)
    for _ in range(2):
        with pytest.raises(OSError, match="disk"), pipeline.state.transaction():
            churn(rng, table, 300, 20)
        assert_same_lookups(rng, pipeline, table, 60)
    pipeline.state.transactions.observers.remove(refuse)
    churn(rng, table, 10, 10)
    assert_same_lookups(rng, pipeline, table, 60)
