import pytest

from tests.p4runtime_server.entities import cell, counts, default, digest, entry, exact, run
from tests.p4runtime_server.harness import PROGRAMS, Switch


@pytest.fixture
def switch():
    with Switch((PROGRAMS / "portable.p4").read_bytes()) as started:
        yield started


def test_psa_externs(switch, client):
    route = {"action": run("send", 0x10203), "idle_timeout_ns": 10**13}
    client.insert(entry("ports", exact(7), **route), digest("seen"))
    assert switch.process(b"\0\7", port=3) == [(0x10203, b"\0\7")]
    (data,) = client.receive("digest").data
    assert [member.bitstring for member in data.struct.members] == [b"\3", b"\7"]
    counted = entry("ports", exact(7), **route, counter_data=counts(1, 2))
    client.assert_reads(entry("ports", counter_data={}), counted)
    client.assert_reads(
        cell("counter", "arrivals", 3), cell("counter", "arrivals", 3, data=counts(1, 2))
    )


def test_a_default_action_counts_misses(switch, client):
    client.modify(default("ports", action=run("send", 2)))
    switch.process(b"\0\7")
    counted = default("ports", action=run("send", 2), counter_data=counts(1, 2))
    client.assert_reads(default("ports", counter_data={}), counted)


def test_a_direct_resource_needs_an_action_that_runs_it(client):
    uncounted = entry("ports", exact(7), action=run("NoAction"), counter_data=counts(1, 1))
    assert client.refusal("INSERT", uncounted) == (
        "INVALID_ARGUMENT",
        "table Main.ports: action NoAction does not use the counter Main.hits",
    )


def test_headers_unions_and_stacks_as_data(client):
    def header(*fields):
        return {"is_valid": True, "bitstrings": list(fields)}

    members = [
        {"header": header(b"\x09", b"\xfe")},
        {"header_union": {"valid_header_name": "wide", "valid_header": header(b"\x12\x34")}},
        {"header_stack": {"entries": [header(b"\x01"), header(b"\x00")]}},
    ]
    written = cell("register", "nested", 1, data={"struct": {"members": members}})
    client.modify(written)
    client.assert_reads(cell("register", "nested", 1), written)
