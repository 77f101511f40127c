import pytest

from interpreter.load import load_text
from interpreter.pipeline import Pipeline
from interpreter.state import ActionCall, Count, Entry, Refusal, Replica, StateError
from tests.support.programs import outputs, source

PROGRAM = source(
    "t.apply(); r.read(h.d.a, 0);",
    ingress_locals="""register<bit<8>>(2) r; direct_counter(CounterType.packets) hits;
        action mark(bit<8> v) { h.d.b = v; }
        table t { key = { h.d.a: lpm; } actions = { mark; } size = 2; counters = hits; }""",
)


@pytest.fixture
def pipeline(engine):
    return Pipeline(load_text(PROGRAM, "p.p4"), engine)


def entry(table, value, mask=0xFF, mark=1, **more):
    return Entry(((value, mask),), ActionCall(table.action_named("mark"), (mark,)), **more)


def test_a_failed_transaction_changes_nothing(pipeline):
    state, table = pipeline.state, pipeline.state.tables["In.t"]
    kept = table.insert(entry(table, 1))
    with pytest.raises(StateError), state.transaction():
        table.delete(kept.match)
        table.insert(entry(table, 1, mark=2))
        state.registers["In.r"].write(0, 9)
        state.replication.insert_group(1, [Replica(1)])
        table.insert(entry(table, 1))
    assert list(table.entries.values()) == [kept]
    assert not state.replication.groups
    assert outputs(pipeline.process(0, b"\x01\x00")) == [(1, "0001")]


def test_an_observer_that_fails_undoes_the_write(pipeline):
    def full_disk(changes):
        raise OSError

    table = pipeline.state.tables["In.t"]
    pipeline.state.transactions.observers.append(full_disk)
    with pytest.raises(OSError):
        table.insert(entry(table, 1))
    pipeline.state.transactions.observers.remove(full_disk)
    table.insert(entry(table, 2))
    assert outputs(pipeline.process(0, b"\x01\x00")) == [(1, "0000")]


def test_a_transaction_reads_its_own_writes(pipeline):
    register = pipeline.state.registers["In.r"]
    with pipeline.state.transaction():
        register.write(1, 7)
        assert register.read_all() == [0, 7]


def test_a_reused_handle_starts_with_fresh_counters(pipeline):
    table, hits = pipeline.state.tables["In.t"], pipeline.state.counters["In.hits"]
    first = table.insert(entry(table, 1))
    pipeline.process(0, b"\x01\x00")
    assert hits.read(first.handle) == Count(1, 2)
    table.delete(first.match)
    assert table.insert(entry(table, 2)).handle == first.handle
    assert hits.read(first.handle) == Count(0, 0)


def test_the_engine_can_change_under_one_state(pipeline):
    table = pipeline.state.tables["In.t"]
    table.insert(entry(table, 1))
    for engine in ("jit", "reference", "jit"):
        pipeline.use_engine(engine)
        assert (pipeline.engine_name, outputs(pipeline.process(0, b"\x01\x00"))) == (
            engine,
            [(1, "0001")],
        )
    assert pipeline.state.counters["In.hits"].read(0).packets == 3


@pytest.mark.parametrize(
    ("arguments", "reason", "message"),
    [
        ({"value": 0x100}, Refusal.INVALID, "key h.d.a: 0x100 does not fit in 8 bits"),
        ({"value": 1, "mask": 0x0F}, Refusal.INVALID, "the mask 0xf is not a prefix"),
        ({"value": 1, "mask": 0xF0}, Refusal.INVALID, "0x1 has bits set outside its mask 0xf0"),
        ({"value": 3, "mark": 256}, Refusal.INVALID, "parameter v: 0x100 does not fit in 8 bits"),
        ({"value": 3, "priority": 1}, Refusal.INVALID, "entries have none"),
        ({"value": 1}, Refusal.ALREADY_EXISTS, "an entry with h.d.a=0x1/8 already exists"),
        ({"value": 3}, Refusal.FULL, "its size is 2"),
    ],
)
def test_refusals_name_the_table_and_the_rule(arguments, reason, message):
    table = Pipeline(load_text(PROGRAM, "p.p4")).state.tables["In.t"]
    for value in (1, 2):
        table.insert(entry(table, value))
    with pytest.raises(StateError) as error:
        table.insert(entry(table, **arguments))
    assert error.value.reason is reason
    assert error.value.message.startswith("table In.t: ")
    assert message in error.value.message
