import threading

import grpc
import pytest

from p4runtime_server.binding import Binding
from p4runtime_server.entities import open_entity
from p4runtime_server.messages import p4runtime
from p4runtime_server.stub import batch_errors
from tests.p4runtime_server import harness
from tests.p4runtime_server.entities import cell, clone, counts, entry, exact, lpm, multicast, run
from tests.p4runtime_server.harness import EVERYTHING, Switch, code_name, failure_of, p4info_of


def host(value, port=2):
    return entry("hosts", exact(value), action=run("send", port))


def codes(errors):
    return [code_name(error.canonical_code) for error in errors]


MIXED = [
    ("INSERT", host(1)),
    ("MODIFY", cell("counter", "tallies", 0, data=counts(1, 1))),
    ("INSERT", host(1)),
    ("INSERT", multicast(1)),
    ("DELETE", host(2)),
]


def test_continue_on_error_reports_each_update(client):
    errors = client.write(MIXED)
    assert codes(errors) == ["OK", "OK", "ALREADY_EXISTS", "OK", "NOT_FOUND"]
    assert errors[0].message == ""
    assert errors[2].message == "table Main.hosts: an entry with hdr.probe.key=0x1 already exists"
    assert len(client.read(entry("hosts"), multicast())) == 2


@pytest.mark.parametrize("atomicity", ["ROLLBACK_ON_ERROR", "DATAPLANE_ATOMIC"])
def test_all_or_none(forwarding, atomicity):
    switch, client = forwarding
    everything = (entry(0), multicast(), cell("counter", 0))
    before = client.read(*everything)
    errors = client.write(MIXED, atomicity)
    assert codes(errors) == ["ABORTED", "ABORTED", "ALREADY_EXISTS", "ABORTED", "NOT_FOUND"]
    assert client.read(*everything) == before
    assert switch.ports_for(harness.HOSTS, 1) == [1]
    assert client.write(MIXED[:2], atomicity) == []
    assert switch.ports_for(harness.HOSTS, 1) == [2]


def test_no_packet_sees_half_an_atomic_batch(forwarding):
    switch, client = forwarding
    client.insert(host(1))
    done, seen = threading.Event(), set()

    def send_frames():
        while not done.wait(0.0002):
            seen.update(switch.ports_for(harness.HOSTS, 1))

    sender = threading.Thread(target=send_frames)
    sender.start()
    try:
        for _ in range(5):
            batch = [("DELETE", host(1)), ("INSERT", host(1))] * 200
            assert client.write(batch, "DATAPLANE_ATOMIC") == []
    finally:
        done.set()
        sender.join()
    assert seen == {2}


def test_a_hundred_errors_fit_a_default_clients_metadata_limit(client):
    errors = client.write([("DELETE", host(value)) for value in range(100)])
    assert codes(errors) == ["NOT_FOUND"] * 100
    assert "hdr.probe.key=0x0" in errors[0].message


def test_many_errors_fit_the_limit_that_the_specification_advises(switch, client):
    limit = 8192 + 2000 * 100
    options = [("grpc.max_metadata_size", limit), ("grpc.absolute_max_metadata_size", limit)]
    roomy = switch.client(switch.channel(*options))
    roomy.identity = client.identity
    assert codes(roomy.write([("DELETE", host(1))] * 2000)) == ["NOT_FOUND"] * 2000


def test_a_read_reports_each_entity_and_gives_what_it_can(client):
    client.insert(host(1))
    responses = client.read_responses(entry(5), entry("hosts"), {})
    assert list(next(responses).entities) == client.entities(host(1))
    with pytest.raises(grpc.RpcError) as caught:
        next(responses)
    assert codes(batch_errors(caught.value)) == ["INVALID_ARGUMENT", "OK", "INVALID_ARGUMENT"]


def test_the_whole_state_is_read_with_a_wildcard_of_each_kind(client):
    client.insert(host(1))
    kinds = [field.name for field in p4runtime.Entity.DESCRIPTOR.fields]
    kinds.remove("packet_replication_engine_entry")
    entities = client.read(*({kind: {}} for kind in kinds), multicast(), clone())
    assert client.entities(host(1))[0] in entities


def test_a_read_sees_no_part_of_a_later_write(switch):
    pipeline = switch.current.pipeline
    binding = Binding(pipeline, p4info_of(EVERYTHING), None)
    request = p4runtime.Entity(register_entry={})
    parts = list(open_entity(request)[0].read(binding, request.register_entry))
    switch.state.registers["Main.memory"].write(None, 7)
    assert [each.register_entry.data.bitstring for each in parts[0].entities] == [b"\0"] * 4


def test_a_read_of_too_much_is_refused():
    with Switch(EVERYTHING.replace(b"(4) memory", b"(20000000) memory")) as switch:
        code, message = switch.primary().read_refusal(cell("register", "memory"))
    assert code == "RESOURCE_EXHAUSTED"
    assert "at most 16777216 entities" in message


def test_an_empty_read_has_one_response(client):
    assert [len(response.entities) for response in client.read_responses(entry("hosts"))] == [0]


def test_large_reads_come_in_chunks(client):
    routes = [
        entry("routes", lpm(value, 16), action=run("send", 1), metadata=bytes(5000))
        for value in range(1000)
    ]
    client.insert(*routes)
    responses = list(client.read_responses(entry("routes")))
    assert sum(response.ByteSize() for response in responses) > 4 << 20
    assert max(response.ByteSize() for response in responses) < 2 << 20
    assert [each for response in responses for each in response.entities] == client.entities(
        *routes
    )


def test_faults_of_the_whole_request(switch, client):
    assert failure_of(client.write, [], atomicity=9)[0] == "INVALID_ARGUMENT"
    garbage = switch.channels[0].unary_unary("/p4.v1.P4Runtime/Write")
    assert failure_of(garbage, b"\xff\xff") == ("INVALID_ARGUMENT", "this is not a WriteRequest")
    assert failure_of(garbage, bytes(65 << 20))[0] == "RESOURCE_EXHAUSTED"
    elsewhere = client.stub.Read(p4runtime.ReadRequest(device_id=2))
    assert failure_of(list, elsewhere) == ("NOT_FOUND", "there is no device 2: this is device 1")
    assert client.write([]) == []


def test_capabilities(client):
    capabilities = client.stub.Capabilities
    assert capabilities(p4runtime.CapabilitiesRequest()).p4runtime_api_version == "1.5.0"
    assert failure_of(capabilities, p4runtime.CapabilitiesRequest(device_id=2))[0] == "NOT_FOUND"
