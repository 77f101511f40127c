import pytest
from finsy.proto import stratum

from p4runtime_server.device import MAX_STREAMS
from tests.p4runtime_server import harness
from tests.p4runtime_server.entities import default, digest, entry, exact, run
from tests.p4runtime_server.harness import Switch, code_name, failure_of

HOST = entry("hosts", exact(1), action=run("send", 2))
ROUTE = entry("routes", action=run("send", 2))


def standing(verdict):
    election_id = verdict.election_id.high << 64 | verdict.election_id.low
    return code_name(verdict.status.code), election_id if verdict.HasField("election_id") else None


def role_config(**fields):
    value = stratum.P4RoleConfig(**fields).SerializeToString()
    return {"type_url": "type.googleapis.com/stratum.P4RoleConfig", "value": value}


def test_the_highest_id_is_primary(switch):
    first, second, third = switch.client(), switch.client(), switch.client()
    assert standing(first.arbitrate(5)) == ("OK", 5)
    assert standing(second.arbitrate(4)) == ("ALREADY_EXISTS", 5)
    first.assert_silent()
    assert standing(third.arbitrate(1 << 64)) == ("OK", 1 << 64)
    for backup in (first, second):
        assert standing(backup.receive("arbitration")) == ("ALREADY_EXISTS", 1 << 64)
        assert failure_of(backup.insert, HOST)[0] == "PERMISSION_DENIED"
    third.insert(HOST)
    first.assert_reads(entry("hosts"), HOST)
    assert [each["primary"] for each in switch.server.controllers()] == [False, False, True]


@pytest.mark.parametrize("way", ["closes", "is cancelled", "steps down"])
def test_a_backup_must_claim_the_highest_id_ever_seen(switch, way):
    primary, backup = switch.primary(5), switch.client()
    backup.arbitrate(4)
    if way == "closes":
        primary.leave()
    elif way == "is cancelled":
        primary.stream.cancel()
    else:
        assert standing(primary.arbitrate(3)) == ("NOT_FOUND", 5)
    assert standing(backup.receive("arbitration")) == ("NOT_FOUND", 5)
    assert "an election id of at least 5" in failure_of(backup.insert, HOST)[1]
    assert standing(backup.arbitrate(5)) == ("OK", 5)
    backup.insert(HOST)


def test_no_election_id_is_never_primary_but_zero_can_be(switch):
    for _ in range(2):
        client = switch.client()
        assert standing(client.arbitrate(None)) == ("NOT_FOUND", None)
        assert failure_of(client.insert, HOST)[0] == "PERMISSION_DENIED"
    switch.primary(0).insert(HOST)


def test_faults_that_end_the_stream(switch):
    primary = switch.primary(5)
    assert failure_of(switch.client().arbitrate, 5) == (
        "INVALID_ARGUMENT",
        "election id 5 is already used by another controller",
    )
    assert failure_of(switch.client().arbitrate, 6, device_id=2)[0] == "NOT_FOUND"
    foreign = {"type_url": "example.org/Other"}
    assert (
        failure_of(switch.client().arbitrate, 1, name="r", config=foreign)[0] == "INVALID_ARGUMENT"
    )
    assert failure_of(primary.arbitrate, 5, name="other")[0] == "FAILED_PRECONDITION"
    assert failure_of(switch.primary(6).arbitrate, 6, device_id=2)[0] == "FAILED_PRECONDITION"


def test_the_number_of_streams_is_limited(switch):
    clients = [switch.client() for _ in range(MAX_STREAMS)]
    for client in clients:
        client.arbitrate(None)
    assert failure_of(switch.client().arbitrate, 1)[0] == "RESOURCE_EXHAUSTED"
    clients[0].leave()
    switch.primary().insert(HOST)


def test_each_role_has_its_own_primary(switch):
    default_role, named = switch.primary(5), switch.primary(5, name="routing")
    default_role.insert(HOST)
    named.insert(ROUTE)
    named.identity["role"] = "unheard of"
    assert failure_of(named.delete, ROUTE)[0] == "NOT_FOUND"


def test_a_role_config_limits_writes_reads_and_pushes(switch, client):
    config = role_config(exclusive_p4_ids=[client.id_of("routes")])
    router, backup = switch.primary(5, name="routing", config=config), switch.client()
    assert backup.arbitrate(4, name="routing").role.config.value == config["value"]
    client.insert(HOST)
    router.insert(ROUTE)
    assert router.refusal("MODIFY", default("hosts"))[0] == "PERMISSION_DENIED"
    router.assert_reads(entry(0), ROUTE)
    assert failure_of(router.set_pipeline, "VERIFY", harness.EVERYTHING)[0] == "PERMISSION_DENIED"
    rival = role_config(shared_p4_ids=[client.id_of("routes")])
    assert failure_of(switch.client().arbitrate, 1, name="b", config=rival)[0] == "INVALID_ARGUMENT"


def test_a_role_config_filters_notifications(switch, client):
    wanted = {"metadata_id": 2, "value": b"\x09"}
    config = role_config(
        shared_p4_ids=[client.id_of("routes")], receives_packet_ins=True, packet_in_filter=wanted
    )
    picky = switch.primary(name="picky", config=config)
    client.insert(digest("report_t"))
    for reason in (8, 9):
        switch.process(harness.probe(harness.TO_CPU, reason))
        assert client.receive("packet").metadata[1].value == bytes([reason])
    switch.process(harness.probe(harness.DIGEST))
    client.receive("digest")
    assert picky.receive("packet").metadata[1].value == b"\x09"
    picky.assert_silent()


def test_bmv2_habits_of_arbitration():
    with Switch(bmv2_habits=True) as switch:
        streamless = switch.client()
        streamless.set_pipeline("VERIFY_AND_COMMIT", harness.EVERYTHING)
        streamless.insert(HOST)
        primary, backup = switch.primary(1 << 64), switch.client()
        assert standing(backup.arbitrate(1)) == ("ALREADY_EXISTS", 1 << 64)
        assert failure_of(streamless.insert, ROUTE)[0] == "PERMISSION_DENIED"
        primary.leave()
        assert standing(backup.receive("arbitration")) == ("OK", 1)
        backup.insert(ROUTE)
