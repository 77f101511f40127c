import pytest

from tests.interpreter.targets.test_pna import AUTO_DELETE, LEARNER, SEND, source
from tests.p4runtime_server.entities import entry, exact, run
from tests.p4runtime_server.harness import Switch

PROGRAM = source(f"t.apply(); {SEND}", locals=LEARNER.format(hit="", properties=AUTO_DELETE))


@pytest.fixture
def switch(engine):
    with Switch(PROGRAM.encode(), engine=engine) as started:
        yield started


def test_a_controller_reads_and_deletes_what_the_data_plane_added(switch, client):
    switch.process(b"\7\0")
    learned = entry("t", exact(7), action=run("seen", 1), idle_timeout_ns=10**10)
    client.assert_reads(entry("t"), learned)
    client.delete(entry("t", exact(7)))
    client.assert_reads(entry("t"))
