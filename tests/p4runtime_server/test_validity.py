"""Headers in registers and digests keep their validity."""

import json

import pytest

from interpreter.state.snapshot import export_state, restore_state
from tests.p4runtime_server import harness
from tests.p4runtime_server.entities import cell, digest
from tests.support import programs

SOURCE = programs.source(
    """
    pair_t made = { {#}, {#} };
    if (h.d.a == 1) { made.second = { 0 }; pairs.write(0, made); digest<pair_t>(1, made); }
    if (h.d.a == 2) {
        pairs.read(made, 0);
        h.d.b = (bit<8>) ((bit<1>) made.first.isValid() ++ (bit<1>) made.second.isValid());
    }
    """,
    declarations="header byte_t { bit<8> x; } struct pair_t { byte_t first; byte_t second; }",
    ingress_locals="register<pair_t>(2) pairs;",
).encode()


def pair(*values):
    """None is an invalid header."""
    headers = [{} if x is None else {"is_valid": True, "bitstrings": [bytes([x])]} for x in values]
    return {"struct": {"members": [{"header": header} for header in headers]}}


def stored(*values):
    return cell("register", "pairs", 0, data=pair(*values))


def test_both_ways_between_the_program_and_the_controller(engine):
    with harness.Switch(SOURCE, engine=engine) as switch:
        assert switch.current.pipeline.engine_name == engine
        client = switch.primary()
        client.assert_reads(cell("register", "pairs", 0), stored(None, None))
        client.insert(digest("pair_t", max_list_size=1))
        switch.process(b"\1\0")
        client.assert_reads(cell("register", "pairs", 0), stored(None, 0))
        [sent] = client.receive("digest").data
        assert sent == client.entities(stored(None, 0))[0].register_entry.data
        client.modify(stored(0, None))
        assert switch.process(b"\2\0")[0].data == b"\2\2"


@pytest.mark.parametrize("values", [(None, 0), (7, None)])
def test_a_snapshot_keeps_validity(values):
    with harness.Switch(SOURCE) as old, harness.Switch(SOURCE) as new:
        old.primary().modify(stored(*values))
        restore_state(new.state, json.loads(json.dumps(list(export_state(old.state)))))
        new.primary().assert_reads(cell("register", "pairs", 0), stored(*values))


def test_a_bare_number_as_in_version_1_of_the_state_file_has_valid_headers():
    with harness.Switch(SOURCE) as switch:
        restore_state(switch.state, [("register", "In.pairs", 0, 0x0700)])
        switch.primary().assert_reads(cell("register", "pairs", 0), stored(7, 0))
        assert switch.state.register("pairs").read(0) == 0x0700
