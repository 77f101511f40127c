"""Counters, meters, registers, value sets and translated types."""

import pytest

from tests.p4runtime_server import harness
from tests.p4runtime_server.entities import (
    cell,
    counts,
    default,
    direct,
    entry,
    exact,
    key,
    rates,
    run,
    ternary,
    value_set,
)

INVALID = "INVALID_ARGUMENT"
GREEN, YELLOW, RED = range(3)
# Nothing refills in the time that a test takes.
TWO_THEN_ONE = rates(0, 2, 0, 3)
POLICED = key("policed", exact(1))


def policed(**fields):
    return entry("policed", exact(1), action=run("police"), **fields)


def colours(green, yellow, red):
    return {"green": counts(*green), "yellow": counts(*yellow), "red": counts(*red)}


def test_counters(forwarding):
    switch, client = forwarding
    client.modify(cell("counter", "tallies", data=counts(1, 100)))
    client.modify(cell("counter", "tallies", 0, data=counts(0, 0)), cell("counter", "tallies", 1))
    switch.process(harness.probe(harness.COUNT, 2))
    expected = [counts(0, 0), counts(1, 100), counts(2, 104), counts(1, 100)]
    cells = [cell("counter", "tallies", index, data=data) for index, data in enumerate(expected)]
    client.assert_reads(cell("counter", 0), *cells)
    client.assert_reads(cell("counter", "tallies", 2), cells[2])


@pytest.mark.parametrize(
    ("kind", "name"), [("counter", "tallies"), ("meter", "limits"), ("register", "memory")]
)
def test_indices_and_update_types(client, kind, name):
    assert client.refusal("INSERT", cell(kind, name, 0))[0] == INVALID
    assert client.refusal("DELETE", cell(kind, name, 0))[0] == INVALID
    assert client.refusal("MODIFY", cell(kind, 0, 0))[0] == INVALID
    assert client.refusal("MODIFY", cell(kind, name, -1))[0] == INVALID
    beyond = ("OUT_OF_RANGE", f"{kind} Main.{name}: index 4 is outside 0..3")
    assert client.refusal("MODIFY", cell(kind, name, 4)) == beyond
    assert client.read_refusal(cell(kind, name, 4)) == beyond


def test_a_meter_never_configured_reads_back_with_no_config(client):
    client.insert(policed())
    client.assert_reads(cell("meter", "limits", 1), cell("meter", "limits", 1))
    client.assert_reads(direct("meter", key("policed")), direct("meter", POLICED))
    client.assert_reads(entry("policed", meter_config={}), policed())


def test_meters_colour_and_count(forwarding):
    switch, client = forwarding
    configured = cell("meter", "limits", 1, config=TWO_THEN_ONE)
    client.modify(configured)
    assert [switch.result_of(harness.METER, 1) for _ in range(4)] == [GREEN, GREEN, YELLOW, RED]
    client.assert_reads(cell("meter", "limits", 1), configured)

    with_counts = cell("meter", "limits", 1, counter_data={})
    client.modify(cell("meter", "limits"))
    client.assert_reads(
        with_counts, cell("meter", "limits", 1, counter_data=colours((2, 8), (1, 4), (1, 4)))
    )
    client.modify(with_counts)
    assert switch.result_of(harness.METER, 1) == GREEN
    client.assert_reads(
        with_counts, cell("meter", "limits", 1, counter_data=colours((1, 4), (0, 0), (0, 0)))
    )


def test_single_rate_meters(forwarding):
    switch, client = forwarding
    configured = cell("meter", "three_colours", 0, config=rates(0, 1, 0, 1, eburst=2))
    client.modify(configured)
    client.assert_reads(cell("meter", "three_colours", 0), configured)
    seen = [switch.result_of(harness.THREE_COLOURS) for _ in range(4)]
    assert seen == [GREEN, YELLOW, YELLOW, RED]


def test_bad_meter_settings(client):
    for name, fields in [
        ("limits", {"config": rates(2, 1, 1, 1)}),
        ("limits", {"config": rates(-1, 1, 1, 1)}),
        ("limits", {"config": rates(1, 1, 1, 1, eburst=1)}),
        ("limits", {"counter_data": colours((0, 0), (1, 0), (0, 0))}),
        ("three_colours", {"config": rates(1, 1, 2, 1)}),
        ("two_colours", {"config": rates(1, 1, 1, 1, eburst=1)}),
    ]:
        assert client.refusal("MODIFY", cell("meter", name, 0, **fields))[0] == INVALID, fields


def test_direct_resources_within_an_entry(forwarding):
    switch, client = forwarding
    everything = entry("policed", counter_data={}, meter_config={})
    client.insert(policed(counter_data=counts(10, 1000), meter_config=TWO_THEN_ONE))
    assert [switch.result_of(harness.POLICED, 1) for _ in range(3)] == [GREEN, GREEN, YELLOW]
    client.assert_reads(entry("policed"), policed())
    client.assert_reads(
        everything, policed(counter_data=counts(13, 1012), meter_config=TWO_THEN_ONE)
    )
    client.modify(policed())
    client.assert_reads(everything, policed(counter_data=counts(13, 1012)))
    client.delete(policed())
    client.insert(policed())
    client.assert_reads(everything, policed(counter_data={}))


def test_direct_resources_as_entities(client):
    counter = direct("counter", POLICED, data=counts(5, 50))
    meter = direct("meter", POLICED, config=TWO_THEN_ONE)
    for entity in (counter, meter):
        assert client.refusal("MODIFY", entity)[0] == "NOT_FOUND"
        assert client.read_refusal(entity)[0] == "NOT_FOUND"
        assert client.refusal("INSERT", entity)[0] == INVALID
    client.insert(policed())
    client.modify(counter, meter)
    client.assert_reads(direct("counter", POLICED), counter)
    client.assert_reads(direct("meter", key(0)), meter)
    assert len(client.read(direct("counter", key(0)))) == 3
    assert client.read_refusal(direct("counter", key("hosts")))[0] == INVALID


def test_direct_resources_of_the_default_entry(client):
    written = default("policed", action=run("police"), counter_data=counts(1, 2))
    written["table_entry"]["meter_config"] = TWO_THEN_ONE
    client.modify(written)
    request = default("policed", counter_data={}, meter_config={})
    client.assert_reads(request, written)
    client.modify(default("policed"))
    client.assert_reads(request, default("policed", action=run("NoAction"), counter_data={}))


def test_a_miss_runs_the_default_entrys_direct_resources(forwarding):
    switch, client = forwarding
    client.modify(default("policed", action=run("police")))
    assert [switch.result_of(harness.POLICED) for _ in range(4)] == [GREEN] * 4
    client.modify(default("policed", action=run("police"), meter_config=TWO_THEN_ONE))
    assert [switch.result_of(harness.POLICED) for _ in range(4)] == [GREEN, GREEN, YELLOW, RED]
    missed = key("policed", is_default_action=True)
    counted = direct("counter", missed, data=counts(8, 32))
    client.assert_reads(direct("counter", missed), counted)

    larger = harness.EVERYTHING.replace(b"meters = policer;", b"meters = policer; size = 2000;")
    client.set_pipeline("RECONCILE_AND_COMMIT", larger)
    client.assert_reads(direct("counter", missed), counted)
    client.assert_reads(direct("meter", missed), direct("meter", missed, config=TWO_THEN_ONE))


def test_an_index_of_a_translated_type():
    source = b"#define V1MODEL_VERSION 20200408\n" + harness.EVERYTHING
    for old, new in (
        (b"counter(4,", b"counter<sdn_port_t>(256,"),
        (b"tallies.count(index)", b"tallies.count((sdn_port_t) std.ingress_port)"),
        (b" meter(", b" meter<bit<32>>("),
        (b">(4) memory", b", bit<32>>(4) memory"),
        (b">(2) offsets", b", bit<32>>(2) offsets"),
        (b">(2) reports", b", bit<32>>(2) reports"),
    ):
        source = source.replace(old, new)
    with harness.Switch(source) as switch:
        client, cpu = switch.primary(), 0xFFFFFFFD
        client.modify(written := cell("counter", "tallies", cpu, data=counts(3, 4)))
        assert switch.state.counters["Main.tallies"].read(harness.CPU_PORT) == (3, 4)
        client.assert_reads(cell("counter", "tallies", cpu), written)
        assert client.read(cell("counter", "tallies"))[-1:] == client.entities(written)
        assert client.read_refusal(cell("counter", "tallies", 70000)) == (
            "OUT_OF_RANGE",
            "counter Main.tallies: index 70000, which stands for 511, is outside 0..255",
        )


def test_registers(forwarding):
    switch, client = forwarding
    client.modify(cell("register", "memory", data={"bitstring": b"\x07"}))
    client.modify(cell("register", "memory", 2, data={"bitstring": b"\0\0\xfe"}))
    assert [switch.result_of(harness.MEMORY, index) for index in (1, 2)] == [7, 0xFE]
    values = [b"\x07", b"\x07", b"\xfe", b"\x07"]
    cells = [cell("register", "memory", at, data={"bitstring": v}) for at, v in enumerate(values)]
    client.assert_reads(cell("register", "memory"), *cells)
    assert (
        client.refusal("MODIFY", cell("register", "memory", 0, data={"bool": True}))[0] == INVALID
    )
    too_wide = cell("register", "memory", 0, data={"bitstring": b"\1\0"})
    assert client.refusal("MODIFY", too_wide)[0] == "OUT_OF_RANGE"


@pytest.mark.parametrize(
    ("written", "read"),
    [
        (b"\xfd\x1d", b"\xfd\x1d"),
        (b"\xff\xff\x9d", b"\x9d"),
        (b"\x00\x9d", b"\x00\x9d"),
        (b"\xff\x80", b"\x80"),
        (b"\x00\x00", b"\x00"),
        (b"\xf8\x00", b"\xf8\x00"),
        (b"\x08\x00", None),
        (b"\x8d\x1d", None),
        (b"", None),
    ],
)
def test_signed_byte_strings(client, written, read):
    entity = cell("register", "offsets", 0, data={"bitstring": written})
    if read is None:
        assert client.refusal("MODIFY", entity)[0] == "OUT_OF_RANGE"
    else:
        client.modify(entity)
        client.assert_reads(entity, cell("register", "offsets", 0, data={"bitstring": read}))


def test_a_register_of_structs(client):
    members = [
        {"bitstring": b"\x12\x34"},
        {"bitstring": b"\xfd"},
        {"bool": True},
        {"enum": "cross"},
        {"enum_value": b"\xc8"},
        {"error": "NoMatch"},
    ]
    written = cell("register", "reports", 1, data={"struct": {"members": members}})
    client.modify(written)
    client.assert_reads(cell("register", "reports", 1), written)
    short = cell("register", "reports", 1, data={"struct": {"members": members[1:]}})
    assert "5 members" in client.refusal("MODIFY", short)[1]


def test_value_sets(forwarding):
    switch, client = forwarding
    first, second = [exact(99), ternary(0x100, 0xF00, field=2)], [exact(98)]
    client.modify(value_set("specials", first, second))
    client.assert_reads(value_set(0), value_set("specials", first, second))
    assert [switch.result_of(99, key) for key in (0x1FF, 0x2FF)] == [0x55, 0]
    for kind, members, code in [
        ("INSERT", [first], INVALID),
        ("MODIFY", [first, first], "ALREADY_EXISTS"),
        ("MODIFY", [first, second, [exact(97)]], "RESOURCE_EXHAUSTED"),
        ("MODIFY", [[ternary(1, 1, field=2)]], INVALID),
    ]:
        assert client.refusal(kind, value_set("specials", *members))[0] == code
    assert switch.result_of(98) == 0x55
    client.modify(value_set("specials"))
    assert switch.result_of(98) == 0


def tenant(number, vrf):
    return entry("tenants", exact(number), action=run("enter", vrf))


def way_out(vrf, port, mask=7):
    return entry("exits", ternary(vrf, mask), action=run("send_sdn", port), priority=1)


def test_translated_strings_and_numbers(forwarding):
    switch, client = forwarding
    tenants = [tenant(1, b"red"), tenant(2, b"blue"), tenant(3, b"7")]
    exits = [
        way_out(b"blue", 5),
        way_out(b"red", 6),
        way_out(b"7", 0x12345678),
        way_out(b"default", 0xFFFFFFFD),
    ]
    client.insert(*tenants, *exits)
    assert client.read(entry("tenants"), entry("exits")) == client.entities(*tenants, *exits)
    assert [switch.ports_for(harness.TENANTS, key) for key in (1, 2)] == [[6], [5]]
    assert switch.ports_for(harness.TENANTS, 99) == [harness.CPU_PORT]
    assert "matched whole" in client.refusal("INSERT", way_out(b"red", 1, mask=3))[1]


def test_only_successful_writes_use_up_translations(client):
    for number in range(10):
        name = f"unused{number}".encode()
        client.assert_reads(entry("exits", ternary(name, 7), priority=1))
        assert client.refusal("MODIFY", tenant(1, name))[0] == "NOT_FOUND"
    client.insert(*(tenant(number, f"vrf{number}".encode()) for number in range(7)))
    assert client.refusal("INSERT", tenant(9, b"one too many"))[0] == "RESOURCE_EXHAUSTED"


def test_meter_settings_of_63_bits_read_back_as_written(client):
    most = 2**63 - 1
    for written in (
        cell("meter", "limits", 1, config=rates(most - 3, most - 2, most - 1, most)),
        cell("meter", "three_colours", 1, config=rates(most, most - 1, most, most - 1, most)),
    ):
        client.modify(written)
        client.assert_reads(written, written)
