import csv

import pytest
from google.protobuf import text_format

from interpreter.load import load_file
from interpreter.pipeline import Pipeline
from p4runtime_server.binding import Binding
from p4runtime_server.device import Installed
from p4runtime_server.messages import p4info
from tests.p4runtime_server import harness
from tests.p4runtime_server.entities import (
    cell,
    digest,
    entry,
    exact,
    group,
    multicast,
    one_shot,
    replica,
    run,
)
from tests.p4runtime_server.harness import EVERYTHING, Switch, failure_of, p4info_of

INVALID = "INVALID_ARGUMENT"
HOST = entry("hosts", exact(1), action=run("send", 2))
# The same program, but for the port that a miss in `hosts` goes to.
VARIANT = EVERYTHING.replace(
    b"default_action = send(1);\n        support", b"default_action = send(9);\n        support"
)


def test_a_program_from_the_command_line_is_served_at_once(client):
    config = client.get_pipeline()
    assert config.p4info == p4info_of(EVERYTHING)
    assert not config.HasField("cookie")


@pytest.mark.parametrize("options", [{"source": None}, {"bmv2_habits": True}])
def test_requests_fail_until_a_push(options):
    with Switch(**options) as switch:
        client = switch.primary()
        expected = (
            "FAILED_PRECONDITION",
            "No forwarding pipeline config has been set for this device",
        )
        assert failure_of(client.get_pipeline) == expected
        assert failure_of(client.write, []) == expected
        assert failure_of(client.read, entry(0)) == expected
        client.set_pipeline("VERIFY_AND_COMMIT", EVERYTHING)
        client.insert(HOST)


def test_response_types_and_cookies(client):
    client.set_pipeline("VERIFY_AND_COMMIT", VARIANT, cookie={"cookie": 0})
    for response_type, fields in [
        ("ALL", ["p4info", "p4_device_config", "cookie"]),
        ("COOKIE_ONLY", ["cookie"]),
        ("P4INFO_AND_COOKIE", ["p4info", "cookie"]),
        ("DEVICE_CONFIG_AND_COOKIE", ["p4_device_config", "cookie"]),
    ]:
        assert [
            field.name for field, _ in client.get_pipeline(response_type).ListFields()
        ] == fields
    assert client.get_pipeline().p4_device_config == VARIANT
    assert failure_of(client.get_pipeline, 9)[0] == INVALID


def test_verify_changes_nothing_and_commit_clears_the_state(switch, client):
    client.insert(HOST, multicast(1))
    client.set_pipeline("VERIFY", VARIANT)
    assert [switch.ports_for(harness.HOSTS, key) for key in (1, 2)] == [[2], [1]]
    client.set_pipeline("VERIFY_AND_COMMIT", VARIANT)
    assert [switch.ports_for(harness.HOSTS, key) for key in (1, 2)] == [[9], [9]]
    client.assert_reads(multicast())


def test_writes_after_a_save_take_effect_at_the_commit(switch, client):
    assert failure_of(client.set_pipeline, "COMMIT")[0] == "NOT_FOUND"
    client.set_pipeline("VERIFY_AND_SAVE", VARIANT)
    client.insert(HOST)
    assert switch.ports_for(harness.HOSTS, 1) == [1]
    assert failure_of(client.set_pipeline, "COMMIT", VARIANT)[0] == INVALID
    client.set_pipeline("COMMIT")
    assert [switch.ports_for(harness.HOSTS, key) for key in (1, 2)] == [[2], [9]]
    assert failure_of(client.set_pipeline, "COMMIT")[0] == "NOT_FOUND"


def test_reconcile_keeps_the_state(switch, client):
    spread = one_shot((4, 9), (5, 3), size_semantics="SUM_OF_MEMBERS")
    client.insert(
        HOST,
        entry("tenants", exact(1), action=run("enter", b"red")),
        entry("balanced", exact(0), action=spread),
        multicast(1, replica(1, backup_replicas=[replica(2)]), metadata=b"m"),
        digest("report_t", max_list_size=5),
    )
    client.modify(cell("register", "memory", 1, data={"bitstring": b"\5"}))
    everything = (entry(0), group(0), multicast(), digest(0), cell("register", "memory"))
    before = client.read(*everything)
    client.set_pipeline("RECONCILE_AND_COMMIT", VARIANT)
    assert client.read(*everything) == before
    assert [switch.ports_for(harness.HOSTS, key) for key in (1, 2)] == [[2], [9]]
    switch.state.ports.set_link(1, up=False)
    assert switch.ports_for(harness.MULTICAST, 1) == [2]


def test_reconcile_refuses_to_lose_state(switch, client):
    client.insert(HOST)
    renamed = EVERYTHING.replace(b"hosts", b"stations")
    code, message = failure_of(client.set_pipeline, "RECONCILE_AND_COMMIT", renamed)
    assert code == INVALID and "Main.hosts" in message
    assert switch.ports_for(harness.HOSTS, 1) == [2]


def test_a_bad_program_is_refused_with_diagnostics_and_the_old_one_forwards(switch, client):
    client.insert(HOST)
    broken = EVERYTHING.replace(b"std.egress_spec = port;", b"std.egress_spec = prot;")
    code, message = failure_of(
        client.set_pipeline, "VERIFY_AND_COMMIT", broken, p4info_of(EVERYTHING)
    )
    assert code == INVALID
    assert ": error: " in message and "std.egress_spec = prot;" in message and "^~~~" in message
    assert switch.ports_for(harness.HOSTS, 1) == [2]


def test_a_pushed_program_cannot_read_the_hosts_files(client, tmp_path):
    secret = tmp_path / "secret.p4"
    secret.write_text("top secret")
    source = f'#include "{secret}"\n'.encode()
    code, message = failure_of(client.set_pipeline, "VERIFY", source, p4info_of(EVERYTHING))
    assert code == INVALID and "top secret" not in message


def change_width(info):
    info.tables[0].match_fields[0].bitwidth = 12


def change_kind(info):
    info.tables[0].match_fields[0].match_type = "LPM"


def rename_table(info):
    info.tables[0].preamble.name = "Main.hostz"


def drop_parameter(info):
    del info.actions[0].params[0]


def repeat_id(info):
    info.tables[1].preamble.id = info.tables[0].preamble.id


def nest_forever(info):
    info.type_info.structs["report_t"].members[0].type_spec.struct.name = "report_t"


def ask_too_much(info):
    info.pkg_info.platform_properties.multicast_group_table_size = 1 << 20


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (change_width, "table Main.hosts: key hdr.probe.key has 12 bits in the P4Info and 16"),
        (change_kind, "is lpm in the P4Info and exact in the program"),
        (rename_table, "did you mean 'Main.hosts'?"),
        (drop_parameter, "action Main.send: the P4Info lists 0 parameters"),
        (repeat_id, "not unique"),
        (nest_forever, "contains itself"),
        (ask_too_much, "the limit is 65535"),
    ],
)
def test_a_p4info_of_another_program_is_refused(client, spoil, words):
    info = p4info_of(EVERYTHING)
    spoil(info)
    code, message = failure_of(client.set_pipeline, "VERIFY_AND_COMMIT", EVERYTHING, info)
    assert code == INVALID and words in message


def test_incomplete_requests(client):
    assert failure_of(client.set_pipeline, "VERIFY")[0] == INVALID
    assert failure_of(client.set_pipeline, "UNSPECIFIED", EVERYTHING)[0] == INVALID
    assert failure_of(client.set_pipeline, "VERIFY", p4_device_config=EVERYTHING)[0] == INVALID
    client.identity["election_id"] = {"low": 7}
    assert failure_of(client.set_pipeline, "VERIFY", EVERYTHING)[0] == "PERMISSION_DENIED"


def test_a_pushed_p4info_binds_by_name(switch, client):
    info = p4info_of(EVERYTHING)
    rules = next(table for table in info.tables if table.preamble.alias == "rules")
    rules.preamble.id = 0x02000001
    rules.match_fields.reverse()
    for number, field in enumerate(rules.match_fields, 11):
        field.id = number
    client.set_pipeline("VERIFY_AND_COMMIT", EVERYTHING, info)
    match = {"field_id": 13, "ternary": {"value": b"\1", "mask": b"\1"}}
    written = entry(0x02000001, match, action=run("send", 7), priority=1)
    client.insert(written)
    client.assert_reads(entry(0x02000001), written)
    assert switch.ports_for(harness.RULES, 1) == [7]


def test_the_legacy_wrapper_and_the_empty_config(switch, client):
    length = bytes([len(VARIANT) & 0x7F | 0x80, len(VARIANT) >> 7])
    wrapped = b"\x08\x01\x1a" + length + VARIANT
    client.set_pipeline("VERIFY_AND_COMMIT", wrapped, p4info_of(VARIANT))
    assert client.get_pipeline().p4_device_config == wrapped
    client.insert(HOST)
    for empty in (b"", b"\x08\x01"):
        client.set_pipeline("VERIFY_AND_COMMIT", empty, p4info_of(VARIANT))
        assert [switch.ports_for(harness.HOSTS, key) for key in (1, 2)] == [[2], [9]]


def test_the_server_follows_a_swap_by_another_door(switch, client):
    client.set_pipeline("VERIFY_AND_COMMIT", EVERYTHING, cookie={"cookie": 5})
    switch.current = Installed(switch.build_pipeline(VARIANT))
    assert not client.get_pipeline().HasField("cookie")
    client.insert(HOST)
    assert switch.ports_for(harness.HOSTS, 1) == [2]


def test_p4cs_p4info_binds_to_p4cs_json(corpus):
    with open(corpus / "index.tsv") as index:
        p4infos = {row["stf"]: row["p4info"] for row in csv.DictReader(index, delimiter="\t")}
    with open(corpus / "bmv2.tsv") as index:
        rows = [row for row in csv.DictReader(index, delimiter="\t") if p4infos[row["stf"]]]
    assert rows
    for row in rows:
        info = text_format.Parse((corpus / p4infos[row["stf"]]).read_text(), p4info.P4Info())
        pipeline = Pipeline(load_file(corpus / row["program"]))
        binding = Binding(pipeline, info, None)
        assert len(binding.tables.by_id) == len(info.tables), row["program"]
