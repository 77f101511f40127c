from tests.p4runtime_server import harness
from tests.p4runtime_server.entities import clone, multicast, octets, replica

INVALID = "INVALID_ARGUMENT"


def test_multicast_groups(forwarding):
    switch, client = forwarding
    written = multicast(5, replica(3), {"egress_port": 2, "instance": 9}, metadata=b"flood")
    client.insert(written)
    client.assert_reads(multicast(), written)
    assert switch.ports_for(harness.MULTICAST, 5) == [3, 2]
    client.modify(multicast(5, replica(b"\0\0\4", 1), replica(4, 2)))
    client.assert_reads(multicast(5), multicast(5, replica(4, 1), replica(4, 2)))
    assert switch.ports_for(harness.MULTICAST, 5) == [4, 4]
    client.delete(multicast(5))
    assert switch.ports_for(harness.MULTICAST, 5) == []
    client.assert_reads(multicast())


def test_a_group_changed_by_another_door_reads_as_it_now_is(switch, client):
    client.insert(multicast(5, replica(3), metadata=b"stale"))
    replication = switch.state.replication
    replication.associate(5, replication.create_node(7, [1]))
    client.assert_reads(multicast(5), multicast(5, replica(3), replica(1, 7)))


def test_backup_replicas_take_over_in_order(forwarding):
    switch, client = forwarding
    guarded = replica(2, backup_replicas=[replica(4), replica(3)])
    written = [multicast(1, replica(1), guarded), clone(1, guarded)]
    client.insert(*written)
    for down, expected in [(9, 2), (2, 4), (4, 3)]:
        switch.state.ports.set_link(down, up=False)
        assert switch.ports_for(harness.MULTICAST, 1) == [1, expected]
        assert switch.ports_for(harness.CLONE, 1) == [expected]
    assert client.read(multicast(), clone()) == client.entities(*written)


def test_a_backup_replica_needs_another_port(client):
    assert client.refusal("INSERT", multicast(1, replica(2, backup_replicas=[replica(2, 1)]))) == (
        "INVALID_ARGUMENT",
        "multicast group 1: port 2 is its own backup",
    )


def test_recreating_a_clone_session_never_multiplies_copies(forwarding):
    switch, client = forwarding
    session = clone(3, replica(6), replica(7))
    for _ in range(3):
        client.insert(session)
        client.modify(session)
        assert switch.ports_for(harness.CLONE, 3) == [6, 7]
        client.delete(clone(3))
        assert switch.ports_for(harness.CLONE, 3) == []


def test_clones_are_truncated_and_can_go_to_the_cpu(forwarding):
    switch, client = forwarding
    session = clone(3, replica(0xFFFFFFFD), packet_length_bytes=6, class_of_service=2)
    client.insert(session)
    client.assert_reads(clone(), session)
    frame = harness.probe(harness.CLONE, 3) + bytes(range(20))
    assert switch.process(frame) == [(harness.CPU_PORT, frame[:6])]


def test_rules_of_groups_and_sessions(client):
    for make in (multicast, clone):
        client.insert(make(1))
        for kind, entity, code in [
            ("INSERT", make(0), INVALID),
            ("INSERT", make(1 << 16), INVALID),
            ("INSERT", make(1), "ALREADY_EXISTS"),
            ("MODIFY", make(2), "NOT_FOUND"),
            ("DELETE", make(2), "NOT_FOUND"),
            ("MODIFY", make(1, replica(1), replica(1)), INVALID),
            ("MODIFY", make(1, replica(1, backup_replicas=[replica(1)])), INVALID),
            ("MODIFY", make(1, replica(512)), INVALID),
            ("MODIFY", make(1, {"port": octets(b"")}), INVALID),
            ("MODIFY", make(1, replica(1, 1 << 16)), INVALID),
        ]:
            assert client.refusal(kind, entity)[0] == code, (kind, entity)
        assert client.read_refusal(make(2))[0] == "NOT_FOUND"
    assert client.refusal("INSERT", clone(2, packet_length_bytes=-1))[0] == INVALID
    assert client.read_refusal({"packet_replication_engine_entry": {}})[0] == INVALID
