"""The real daemon, between namespaces, under two clients that we did not write."""

import os
import socket
import subprocess
import sys
import threading
from itertools import groupby
from pathlib import Path

import pytest

from switch.inputs.examples import examples_directory
from switch.main import main
from tests.support.daemon import start_daemon
from tests.support.network import Network, wait_until

pytestmark = pytest.mark.root

CONFIGS = examples_directory()
CONTROLLERS = Path(__file__).parent / "controllers"
DEFAULT_SHELL_PYTHON = Path(__file__).parents[2] / ".venv-shell/bin/python"
SHELL_PYTHON = Path(os.environ.get("PETREL_P4RUNTIME_SHELL_PYTHON", DEFAULT_SHELL_PYTHON))

needs_shell = pytest.mark.skipif(
    not SHELL_PYTHON.exists(),
    reason="no p4runtime-shell: install it in .venv-shell, or set PETREL_P4RUNTIME_SHELL_PYTHON",
)
each_client = pytest.mark.parametrize("client", ["finsy", pytest.param("shell", marks=needs_shell)])


def mac(n):
    return f"08:00:00:00:0{n}:{n}{n}"


def ports(count):
    return [word for n in range(1, count + 1) for word in ("-i", f"{n}@p{n}")]


class LearningLab:
    def __init__(self, network, example, folder):
        self.example = example
        self.node = network.node()
        self.h1, self.h2, self.h3 = (
            network.host(self.node, f"p{n}", f"10.0.0.{n}/24", mac(n)) for n in (1, 2, 3)
        )
        program = CONFIGS / example / f"{example}.p4"
        flags = [*ports(3), "--cpu-port", "255"]
        self.daemon = network.enter_context(start_daemon(folder, program, *flags, node=self.node))

    def start_controller(self, client, *flags):
        address = self.daemon.grpc_address
        if client == "shell":
            command = [SHELL_PYTHON, CONTROLLERS / "shell.py", self.example, address]
        else:
            script = CONFIGS / self.example / "controller.py"
            command = [sys.executable, script, "--address", address, "--device-id", "1"]
        return self.node.start([*command, *flags])


@pytest.fixture
def network():
    with Network() as made:
        yield made


@each_client
@pytest.mark.parametrize("example", ["learning_digest", "learning_packet_in"])
def test_a_learning_switch(network, tmp_path, example, client):
    lab = LearningLab(network, example, tmp_path)
    assert not lab.h3.ping("10.0.0.1", timeout=0.2)
    controller = lab.start_controller(client)
    controller.wait_for("in control")
    wait_until(lambda: lab.h1.ping("10.0.0.2"))
    controller.wait_for("learnt 080000000111 on port 1")
    controller.wait_for("learnt 080000000222 on port 2")

    # From here on the switch needs no controller, and floods nothing of theirs.
    controller.kill()
    controller.wait()
    bystander = lab.h3.packet_socket(timeout=0.1)
    assert lab.h1.ping("10.0.0.2", timeout=20)
    with pytest.raises(TimeoutError):
        while True:
            assert bystander.recv(2000)[12:14] != b"\x08\x00"


def test_silent_hosts_are_forgotten(network, tmp_path):
    lab = LearningLab(network, "learning_digest", tmp_path)
    controller = lab.start_controller("finsy", "--forget-after", "0.2")
    controller.wait_for("in control")
    wait_until(lambda: lab.h1.ping("10.0.0.2"))
    controller.wait_for("forgot 080000000111")


@each_client
def test_a_backup_takes_over(network, tmp_path, client):
    lab = LearningLab(network, "learning_packet_in", tmp_path)
    primary = lab.start_controller(client)
    primary.wait_for("in control")
    backup = lab.start_controller(client, *(["4"] if client == "shell" else []))
    backup.wait_for("standing by")
    wait_until(lambda: lab.h1.ping("10.0.0.2"))
    assert "learnt" not in backup.output

    primary.kill()
    backup.wait_for("in control")
    wait_until(lambda: lab.h3.ping("10.0.0.1"))
    backup.wait_for("learnt 080000000333 on port 3")


def compile_routers(folder):
    """The example router, and one that takes two off the TTL."""
    source = (CONFIGS / "router/router.p4").read_text()
    assert "hdr.ipv4.ttl - 1" in source
    for step in (1, 2):
        program = folder / f"{step}.p4"
        program.write_text(source.replace("hdr.ipv4.ttl - 1", f"hdr.ipv4.ttl - {step}"))
        outputs = ["-o", f"{folder}/{step}.json", "--p4runtime-files", f"{folder}/router.txtpb"]
        assert main(["compile", str(program), *outputs]) == 0
    return [folder / name for name in ("router.txtpb", "1.json", "2.json", "1.json")]


@each_client
def test_a_pipeline_swap_under_traffic_loses_nothing(network, tmp_path, client):
    node = network.node()
    h1, h2 = (
        network.host(
            node, f"p{n}", f"10.0.{n}.1/24", mac(n), f"10.0.{n}.254", f"08:00:00:00:0{n}:00"
        )
        for n in (1, 2)
    )
    daemon = network.enter_context(start_daemon(tmp_path, None, *ports(2), node=node))
    script = [sys.executable, CONTROLLERS / "finsy_swap.py"]
    if client == "shell":
        script = [SHELL_PYTHON, CONTROLLERS / "shell.py", "swap"]
    command = [*script, daemon.grpc_address, *compile_routers(tmp_path)]
    controller = node.start(command, stdin=subprocess.PIPE)
    controller.wait_for("programmed")

    sender, sink = (
        h1.socket(socket.AF_INET, socket.SOCK_DGRAM),
        h2.socket(socket.AF_INET, socket.SOCK_DGRAM),
    )
    sink.bind(("10.0.2.1", 7000))
    wire = h2.packet_socket(timeout=20)
    done, ttls = threading.Event(), []

    def traffic():
        """One frame at a time, so that a lost one ends the stream and no queue can overflow."""
        while not done.is_set():
            sender.sendto(b"under way", ("10.0.2.1", 7000))
            ttls.append(wire.recv(2000)[22])

    thread = threading.Thread(target=traffic)
    thread.start()
    try:
        for swaps, expected in enumerate((63, 62, 63)):
            if swaps:
                controller.stdin.write(b"\n")
                controller.stdin.flush()
                controller.wait_for("swapped", count=swaps)
            wait_until(lambda ttl=expected: ttls[-1:] == [ttl], timeout=20)
        assert thread.is_alive()
    finally:
        done.set()
        thread.join()
    assert [ttl for ttl, _ in groupby(ttls)] == [63, 62, 63]
