"""The daemon runs every target on real interfaces, on the JIT."""

import pytest

from switch.inputs.examples import examples_directory
from tests.interpreter.targets import test_pna
from tests.interpreter.targets.test_other_targets import EBPF, PSA, UBPF
from tests.support.daemon import start_daemon
from tests.support.network import Network, wait_until

SOURCE_ROUTING = (examples_directory() / "source_routing" / "source_routing.p4").read_text()
LEARNER = test_pna.LEARNER.format(hit="", properties="add_on_miss = true;")
PNA = test_pna.source(f"t.apply(); {test_pna.SEND}", locals=LEARNER)
PADDING = bytes(range(60))


@pytest.mark.root
@pytest.mark.parametrize(
    ("program", "commands", "sent", "port", "expected"),
    [
        (EBPF, "table_add t allow 5 =>", "0577", 0, "0577"),
        (UBPF, "", "02ff", 7, "0200"),
        (PSA, "", "0500", 1, "0540"),
        (PNA, "", "0500", 1, "0500"),
        (SOURCE_ROUTING, "table_add acl allow 0 1 =>", "03ff", 1, "ff"),
    ],
    ids=["ebpf", "ubpf", "psa", "pna", "three-stage"],
)
def test_a_frame_goes_through(tmp_path, program, commands, sent, port, expected):
    (tmp_path / "program.p4").write_text(program)
    (tmp_path / "commands.txt").write_text(commands)
    with Network() as network:
        switch = network.node()
        links = {n: network.host(switch, f"p{n}").packet_socket() for n in (0, 1, 7)}
        flags = ["--entries", "commands.txt", *(f"-i{n}@p{n}" for n in links)]
        with start_daemon(tmp_path, tmp_path / "program.p4", *flags, node=switch) as daemon:
            links[0].send(bytes.fromhex(sent) + PADDING)
            assert links[port].recv(2048) == bytes.fromhex(expected) + PADDING
            status = daemon.settled_status(received=1)
            assert (status["frames"]["sent"], status["program"]["engine"]) == (1, "jit")
            if program is PNA:
                wait_until(lambda: daemon.admin.status()["tables"][0]["entries"] == 1)
