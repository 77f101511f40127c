import queue
import threading
import time

import grpc
import pytest

from interpreter.state.digest_batcher import DigestBatcher, DigestConfig
from p4runtime_server.messages import p4data, p4runtime
from tests.p4runtime_server import harness
from tests.p4runtime_server.entities import digest, entry, exact, run
from tests.p4runtime_server.harness import code_name, probe
from tests.support.network import wait_until

MILLISECOND, HOUR = 10**6, 3600 * 10**9


def metadata(*values):
    return [{"metadata_id": number, "value": value} for number, value in values]


def keys_of(digest_list):
    return [int.from_bytes(data.struct.members[0].bitstring) for data in digest_list.data]


def report(switch, *keys):
    for key in keys:
        switch.process(probe(harness.DIGEST, key))


def test_packet_in_goes_to_the_primary_without_its_header(forwarding):
    switch, client = forwarding
    backup = switch.client()
    backup.arbitrate(0)
    frame = probe(harness.TO_CPU, 0) + b"payload"
    switch.process(frame, port=300)
    expected = p4runtime.PacketIn(payload=frame, metadata=metadata((1, b"\1\x2c"), (2, b"\0")))
    assert client.receive("packet") == expected
    backup.assert_silent()


def test_a_packet_for_the_cpu_with_no_controller_is_counted_and_dropped(switch):
    switch.process(probe(harness.TO_CPU))
    switch.primary().leave()
    switch.process(probe(harness.TO_CPU))
    assert switch.drops == {"no controller": 2}
    switch.primary().assert_silent()


def test_a_packet_shorter_than_its_header_is_counted(switch, client):
    switch.server.packet_in(switch.current.pipeline, [b"\1"])
    wait_until(lambda: switch.drops == {"packet-in shorter than its header": 1})


@pytest.mark.parametrize(
    ("given", "port", "cookie"),
    [
        (metadata((1, b"\x03"), (2, b"\x2a")), 3, 42),
        (metadata((2, bytes(22) + b"\x2a"), (1, bytes(7) + b"\x01\x01")), 257, 42),
        (metadata((1, b"\x03")), 3, 0),
    ],
    ids=["shortest", "a byte for each bit", "left out"],
)
def test_packet_out_metadata_is_zero_extended(switch, client, given, port, cookie):
    client.send(packet={"payload": probe(0, 7, 0xFF), "metadata": given})
    assert switch.sent.get(timeout=harness.PATIENCE) == (port, probe(0, 7, cookie))


def test_stream_errors_leave_the_stream_open(switch, client):
    bad_metadata = [metadata((3, b"\1")), metadata((1, b"\2\0")), metadata((1, b"\1"), (1, b"\1"))]
    for given in bad_metadata:
        client.send(packet={"payload": b"x", "metadata": given})
        error = client.receive("error")
        assert code_name(error.canonical_code) == "INVALID_ARGUMENT"
        assert error.packet_out.packet_out == p4runtime.PacketOut(payload=b"x", metadata=given)
    client.send(digest_ack={"digest_id": 5})
    assert client.receive("error").digest_list_ack.digest_list_ack.digest_id == 5
    backup = switch.client()
    backup.send(packet={"payload": b"x"})
    assert code_name(backup.receive("error").canonical_code) == "PERMISSION_DENIED"
    assert switch.drops == {"bad packet-out": 4}
    assert switch.sent.empty()


def test_a_controller_that_stops_reading_costs_only_its_own_packets(switch):
    channel = switch.channel(("grpc.http2.bdp_probe", 0))
    requests = queue.Queue()
    arbitration = {"device_id": 1, "election_id": {"low": 1}}
    requests.put(p4runtime.StreamMessageRequest(arbitration=arbitration))
    stream = switch.client(channel).stub.StreamChannel(iter(requests.get, None))
    assert next(stream).arbitration.status.code == 0

    offered = 0
    while not switch.drops:
        switch.server.packet_in(switch.current.pipeline, [bytes(1500)] * 100)
        offered += 100
        time.sleep(0.002)
    assert switch.ports_for(harness.HOSTS) == [1]

    delivered = []
    threading.Thread(target=lambda: [delivered.append(each) for each in stream]).start()
    wait_until(lambda: len(delivered) + switch.drops["controller queue full"] == offered)
    requests.put(None)
    assert stream.code() == grpc.StatusCode.OK


def test_digest_configuration(client):
    configured = digest("report_t", max_list_size=3, max_timeout_ns=5, ack_timeout_ns=7)
    assert client.refusal("MODIFY", configured)[0] == "NOT_FOUND"
    assert client.refusal("INSERT", digest("report_t", max_list_size=-1))[0] == "INVALID_ARGUMENT"
    client.insert(configured)
    assert client.refusal("INSERT", configured)[0] == "ALREADY_EXISTS"
    client.assert_reads(digest(0), configured)
    client.delete(digest("report_t"))
    client.assert_reads(digest("report_t"))


def test_digest_members_are_typed_and_shortest(forwarding):
    switch, client = forwarding
    client.insert(digest("report_t"))
    report(switch, 7)
    received = client.receive("digest")
    members = [
        {"bitstring": b"\x07"},
        {"bitstring": b"\xfd"},
        {"bool": True},
        {"enum": "cross"},
        {"enum_value": b"\xc8"},
        {"error": "NoError"},
    ]
    assert list(received.data) == [p4data.P4Data(struct={"members": members})]
    assert (received.digest_id, received.list_id) == (client.id_of("report_t"), 1)
    assert abs(received.timestamp - time.time_ns()) < HOUR


def test_duplicate_digests_wait_for_the_acknowledgement(switch, client):
    client.insert(digest("report_t", max_list_size=2, max_timeout_ns=HOUR, ack_timeout_ns=HOUR))
    report(switch, 1, 1, 2, 1, 3, 4)
    assert [keys_of(client.receive("digest")) for _ in range(2)] == [[1, 2], [3, 4]]
    client.send(digest_ack={"digest_id": "report_t", "list_id": 1})
    client.assert_silent()
    report(switch, 3, 2, 1)
    assert keys_of(client.receive("digest")) == [2, 1]

    successor = switch.primary(2)
    report(switch, 3, 4)
    assert keys_of(successor.receive("digest")) == [3, 4]


def test_a_short_digest_list_leaves_on_its_timeout(switch, client):
    client.insert(digest("report_t", max_list_size=100, max_timeout_ns=20 * MILLISECOND))
    report(switch, 1)
    assert keys_of(client.receive("digest")) == [1]


def test_the_duplicate_filter_times_out():
    batcher = DigestBatcher(DigestConfig(max_list_size=2, max_timeout_ns=10, ack_timeout_ns=100))
    assert (batcher.add("a", 0), batcher.deadline, batcher.poll(9)) == (None, 10, None)
    assert batcher.poll(10) == (1, ("a",))
    assert (batcher.add("a", 109), batcher.deadline) == (None, None)
    assert (batcher.add("a", 110), batcher.add("b", 111)) == (None, (2, ("a", "b")))


def test_idle_entries_are_reported_again_and_again(switch, client):
    fields = {"idle_timeout_ns": 30 * MILLISECOND, "metadata": b"m", "controller_metadata": 3}
    client.insert(
        entry("hosts", exact(1), action=run("send", 2), **fields),
        entry("hosts", exact(2), action=run("send", 2), idle_timeout_ns=HOUR),
        entry("hosts", exact(3), action=run("send", 2)),
    )
    (expected,) = client.entities(entry("hosts", exact(1), **fields))
    for _ in range(2):
        notification = client.receive("idle_timeout_notification")
        assert list(notification.table_entry) == [expected.table_entry]


def test_a_hit_restarts_an_entrys_age(forwarding):
    switch, client = forwarding
    client.insert(*(entry("hosts", exact(key), action=run("send", 2)) for key in (1, 2)))
    time.sleep(0.02)
    switch.process(probe(harness.HOSTS, 2))
    found = client.read(entry("hosts", time_since_last_hit={}))
    idle, busy = (each.table_entry.time_since_last_hit.elapsed_ns for each in found)
    assert idle >= 20 * MILLISECOND and busy < idle - 10 * MILLISECOND
