import pytest

from p4runtime_server.device import ChassisPort
from tests.p4runtime_server import harness
from tests.p4runtime_server.entities import (
    between,
    counts,
    default,
    entry,
    exact,
    lpm,
    optional,
    run,
    ternary,
)
from tests.support import programs

SEND = run("send", 2)
INVALID = "INVALID_ARGUMENT"


def host(value, **fields):
    return entry("hosts", exact(value), **{"action": SEND, **fields})


def rule(*match, **fields):
    return entry("rules", *match, **{"action": SEND, "priority": 1, **fields})


def with_params(*params):
    listed = [{"param_id": number, "value": value} for number, value in params]
    return {"action": {"action_id": "send", "params": listed}}


REFUSED_INSERTS = {
    "unknown table": (entry(7, action=SEND), INVALID, "no table with the id 7"),
    "no key": (entry("keyless", action=SEND), INVALID, "keyless: it has no key"),
    "exact omitted": (entry("hosts", action=SEND), INVALID, "key hdr.probe.key is missing"),
    "unknown field": (entry("hosts", exact(1, 9), action=SEND), INVALID, "no key has the id 9"),
    "field twice": (entry("hosts", exact(1), exact(1), action=SEND), INVALID, "given twice"),
    "wrong kind": (entry("hosts", lpm(0, 8), action=SEND), INVALID, "is exact, not lpm"),
    "too wide": (
        host(0x10000),
        INVALID,
        "table Main.hosts: key hdr.probe.key: 0x010000 does not fit in 16 bits",
    ),
    "empty value": (host(b""), INVALID, "the value is empty"),
    "prefix 0": (entry("routes", lpm(0, 0), action=SEND), INVALID, "omit the field"),
    "prefix long": (entry("routes", lpm(0, 17), action=SEND), INVALID, "17 is outside 1..16"),
    "host bits": (entry("routes", lpm(0x101, 8), action=SEND), INVALID, "outside its mask"),
    "mask 0": (rule(ternary(0, 0)), INVALID, "the mask is 0"),
    "outside mask": (rule(ternary(3, 1)), INVALID, "0x3 has bits set outside its mask 0x1"),
    "empty range": (rule(between(5, 4)), INVALID, "the range 0x5..0x4 is empty"),
    "whole range": (rule(between(0, 511)), INVALID, "is every value"),
    "needless priority": (host(1, priority=1), INVALID, "priority 1"),
    "negative priority": (rule(priority=-1), INVALID, "priority -1"),
    "no action": (host(1, action=None), INVALID, "has no action"),
    "foreign action": (host(1, action=run("police")), INVALID, "none of its actions has the id"),
    "default only": (host(1, action=run("drop")), "PERMISSION_DENIED", "Main.drop"),
    "member": (host(1, action={"action_profile_member_id": 1}), INVALID, "no action profile"),
    "missing parameter": (host(1, action=run("send")), INVALID, "port (id 1) is missing"),
    "extra parameter": (host(1, action=run("send", 1, 2)), INVALID, "no parameter with the id 2"),
    "parameter twice": (host(1, action=with_params((1, b"1"), (1, b"1"))), INVALID, "twice"),
    "wide parameter": (
        host(1, action=run("send", 512)),
        INVALID,
        "action Main.send, parameter port: 0x0200 does not fit in 9 bits",
    ),
    "is_const": (host(1, is_const=True), INVALID, "is_const"),
    "age": (host(1, time_since_last_hit={}), INVALID, "time_since_last_hit"),
    "no timeouts": (rule(idle_timeout_ns=5), INVALID, "do not support idle timeout"),
    "negative timeout": (host(1, idle_timeout_ns=-1), INVALID, "negative"),
    "no counter": (host(1, counter_data=counts(1, 1)), INVALID, "no direct counter"),
    "no meter": (host(1, meter_config={}), INVALID, "no direct meter"),
    "huge metadata": (host(1, metadata=bytes(70000)), "RESOURCE_EXHAUSTED", "the limit is 65536"),
    "default": (default("hosts", action=SEND), INVALID, "use MODIFY"),
    "const table": (entry("fixed", action=SEND, priority=9), "PERMISSION_DENIED", "const"),
    "unknown error": (
        entry("faults", exact(b"Oops"), action=run("mark", 1)),
        INVALID,
        "'Oops' is not one of NoError",
    ),
    "empty entity": ({}, INVALID, "empty"),
    "extern": ({"extern_entry": {"extern_id": 1}}, "UNIMPLEMENTED", "ExternEntry"),
}


def test_bad_inserts_name_their_cause_and_change_nothing(client):
    before = client.read(entry(0))
    for case, (entity, code, words) in REFUSED_INSERTS.items():
        refusal = client.refusal("INSERT", entity)
        assert refusal[0] == code and words in refusal[1], (case, refusal)
    assert client.read(entry(0)) == before


def test_priority_0_on_a_ternary_entry_is_refused(client):
    code, message = client.refusal("INSERT", rule(ternary(1, 1), priority=0))
    assert code == INVALID
    assert message.startswith("table Main.rules: priority 0: with a ternary")


def test_entries_read_back_as_written(client):
    written = [
        host(1, metadata=b"note", controller_metadata=7, idle_timeout_ns=10**12),
        entry("routes", action=SEND),
        entry("routes", lpm(0x0A00, 8), action=run("mark", 0)),
        rule(ternary(0x10, 0xF0), between(0, 7), optional(0), priority=5),
        rule(priority=2**31 - 1),
        entry("faults", exact(b"PacketTooShort"), action=run("mark", 1)),
    ]
    client.insert(*written)
    tables = ("hosts", "routes", "rules", "faults")
    assert client.read(*map(entry, tables)) == client.entities(*written)


def test_any_length_that_fits_comes_back_shortest(client):
    client.insert(host(bytes(40) + b"\x07", action=run("send", bytes(9))))
    client.assert_reads(entry("hosts"), host(7, action=run("send", 0)))
    assert client.refusal("INSERT", host(7))[0] == "ALREADY_EXISTS"


def test_entries_steer_frames(forwarding):
    switch, client = forwarding
    client.insert(
        entry("routes", lpm(0x0A00, 8), action=run("send", 2)),
        entry("routes", lpm(0x0A80, 9), action=run("send", 3)),
        rule(ternary(1, 1), action=run("send", 4), priority=1),
        rule(ternary(2, 2), action=run("send", 5), priority=2),
        entry("faults", exact(b"NoError"), action=run("mark", 9)),
    )
    assert [switch.ports_for(harness.ROUTES, key) for key in (0x0A01, 0x0A81)] == [[2], [3]]
    assert [switch.ports_for(harness.RULES, key) for key in (1, 3)] == [[4], [5]]
    assert switch.result_of(harness.FAULTS) == 9
    client.modify(entry("routes", lpm(0x0A00, 8), action=run("send", 6)))
    client.delete(entry("routes", lpm(0x0A80, 9), action=run(12345, 0)))
    assert switch.ports_for(harness.ROUTES, 0x0A81) == [6]


def test_modify_and_delete_need_the_entry(client):
    assert client.refusal("MODIFY", host(1))[0] == "NOT_FOUND"
    assert client.refusal("DELETE", host(1))[0] == "NOT_FOUND"
    assert client.refusal("UNSPECIFIED", host(1))[0] == INVALID


def test_modify_without_an_action_keeps_it(client):
    client.insert(host(1, metadata=b"old"))
    client.modify(host(1, action=None, metadata=b"new"))
    client.assert_reads(entry("hosts"), host(1, metadata=b"new"))


def test_a_full_table_is_exhausted(client):
    client.insert(*map(host, range(4)))
    assert client.refusal("INSERT", host(4)) == (
        "RESOURCE_EXHAUSTED",
        "table Main.hosts: it is full: its size is 4",
    )


def test_the_default_entry_is_set_and_reset(forwarding):
    switch, client = forwarding
    changed = default("hosts", action=run("drop"), metadata=b"mine")
    client.modify(changed)
    client.assert_reads(default("hosts"), changed)
    client.assert_reads(entry("hosts"))
    assert switch.ports_for(harness.HOSTS) == []
    client.modify(default("hosts"))
    client.assert_reads(default("hosts"), default("hosts", action=run("send", 1)))
    assert switch.ports_for(harness.HOSTS) == [1]


@pytest.mark.parametrize(
    ("kind", "entity", "code"),
    [
        ("DELETE", default("hosts"), INVALID),
        ("MODIFY", default("hosts", action=SEND, priority=1), INVALID),
        ("MODIFY", host(1, is_default_action=True), INVALID),
        ("MODIFY", default("hosts", action=SEND, idle_timeout_ns=1), INVALID),
        ("MODIFY", default("hosts", action=run("mark", 1)), "PERMISSION_DENIED"),
        ("MODIFY", default("rules", action=SEND), "PERMISSION_DENIED"),
        ("MODIFY", default("rules"), "PERMISSION_DENIED"),
        ("MODIFY", default("indirect", action=SEND), INVALID),
    ],
)
def test_rules_of_the_default_entry(client, kind, entity, code):
    assert client.refusal(kind, entity)[0] == code


def test_a_wildcard_read_covers_const_tables(client):
    client.assert_reads(
        entry(0),
        entry("fixed", ternary(0x100, 0xFF00), action=SEND, priority=2, is_const=True),
        entry("fixed", action=run("send", 3), priority=1, is_const=True),
        entry("seeded", exact(1), action=SEND, is_const=True),
        entry("seeded", exact(2), action=run("send", 3)),
    )


def test_const_entries_allow_only_their_direct_resources_to_change(client):
    for kind in ("MODIFY", "DELETE"):
        for entity in (
            entry("fixed", action=SEND, priority=1),
            entry("seeded", exact(1), action=SEND),
        ):
            assert client.refusal(kind, entity)[0] == "PERMISSION_DENIED"
    client.modify(entry("fixed", priority=1, counter_data=counts(3, 300)))
    (found,) = client.read(entry("fixed", priority=1, counter_data={}))
    assert found.table_entry.counter_data.byte_count == 300
    client.delete(entry("seeded", exact(2)))
    client.insert(entry("seeded", exact(3), action=SEND))


def test_read_filters(client):
    first = rule(ternary(1, 1), priority=1, metadata=b"a")
    second = rule(ternary(1, 1), priority=2, action=run("drop"), controller_metadata=5)
    third = rule(ternary(2, 2), priority=2)
    client.insert(first, second, third)
    client.assert_reads(entry("rules", priority=2), second, third)
    client.assert_reads(entry("rules", ternary(1, 1)), first, second)
    client.assert_reads(entry("rules", ternary(1, 1), priority=2), second)
    client.assert_reads(entry("rules", ternary(4, 4), priority=2))
    client.assert_reads(entry("rules", action=run("send")), first, third)
    client.assert_reads(entry("rules", metadata=b"a"), first)
    client.assert_reads(entry("rules", controller_metadata=5), second)
    assert len(client.read(default(0))) == 13
    for bad in (
        entry(0, priority=1),
        entry("rules", exact(1)),
        entry("rules", time_since_last_hit={}),
    ):
        assert client.read_refusal(bad)[0] == INVALID


def test_a_size_of_0_is_the_default_size():
    with harness.Switch(harness.EVERYTHING.replace(b"size = 4;", b"size = 0;")) as switch:
        switch.primary().insert(entry("hosts", exact(1), action=run("send", 2)))
        assert switch.state.tables["Main.hosts"].capacity == 1024


def test_only_stratum_takes_an_entry_for_a_table_without_a_key(engine):
    table = "action set(bit<8> b) { h.d.b = b; } table t { actions = { set; } }"
    source = programs.source("if (t.apply().hit) { h.d.a = 1; }", ingress_locals=table).encode()
    written = entry("t", action=run("set", 5))
    with harness.Switch(source) as switch:
        assert switch.primary().refusal("INSERT", written)[0] == "INVALID_ARGUMENT"
    with harness.Switch(source, engine=engine, chassis_ports=(ChassisPort(1, "a", "a"),)) as switch:
        assert switch.current.pipeline.engine_name == engine
        client = switch.primary()
        client.insert(written)
        client.assert_reads(entry("t"), written)
        assert switch.process(b"\0\0")[0].data == b"\1\5"
        client.delete(written)
        assert switch.process(b"\0\0")[0].data == b"\0\0"
