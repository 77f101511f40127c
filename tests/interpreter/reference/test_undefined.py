import pytest

from tests.support.programs import build, line_of, send, source

INVALID_READ = "data_t old = h.d; old.setInvalid(); h.d.b = old.a;"
UNSET_READ = "bit<8> unset; h.d.b = unset;"


def test_by_default_an_invalid_header_keeps_its_fields(engine):
    assert send(build(engine, INVALID_READ), "07ff") == [(1, "0707")]


def test_an_invalid_field_is_zero_as_a_key(engine):
    switch = build(
        engine,
        "old = h.d; old.setInvalid(); if (t.apply().hit) { h.d.b = 1; }",
        "table_add t NoAction 0 =>",
        ingress_locals="data_t old; table t { key = { old.a: exact; } actions = { NoAction; } }",
    )
    assert send(switch, "0700") == [(1, "0701")]


@pytest.mark.parametrize("statements", [INVALID_READ, UNSET_READ])
@pytest.mark.falls_back
def test_zero_takes_the_reference_engine(engine, statements):
    switch = build(engine, statements, undefined="zero")
    assert (switch.engine, send(switch, "07ff")) == ("reference", [(1, "0700")])


@pytest.mark.parametrize("statements", [INVALID_READ, UNSET_READ])
def test_random_varies_and_follows_the_seed(statements):
    def run():
        switch = build("reference", statements, undefined="random", seed=5)
        return [send(switch, "0700")[0] for _ in range(8)]

    assert run() == run()
    assert len(set(run())) > 1


@pytest.mark.parametrize(
    ("statements", "message"),
    [
        (INVALID_READ, "old.a is read while its header is invalid"),
        (UNSET_READ, "unset is read before it is set"),
    ],
)
def test_warn_names_the_line_once(statements, message, caplog):
    switch = build("reference", statements, undefined="warn")
    assert send(switch, "07ff") == send(switch, "07ff") == [(1, "0700")]
    assert caplog.messages == [f"program.p4:{line_of(source(statements), statements)}: {message}"]
