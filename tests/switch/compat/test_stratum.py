"""stratum_bmv2: its flags, its chassis config, and a controller that finds it as Stratum."""

import pytest

from interpreter.diagnostics import InputError
from switch.compat.stratum import read_flags
from switch.daemon.settings import PortSpec
from tests.support.network import Network
from tests.support.paths import DATA

CHASSIS = """\
description: "a café"  # two ports, of which one is off
chassis { platform: PLT_P4_SOFT_SWITCH name: "leaf" }
nodes { id: 7 slot: 1 index: 1 }
singleton_ports {
  id: 1 name: "1/0@leaf-eth1" slot: 1 port: 1 channel: 1 speed_bps: 10000000000 node: 7
  config_params { admin_state: ADMIN_STATE_ENABLED }
}
singleton_ports { id: 2 name: "leaf-eth2" node: 7 config_params {
  admin_state: ADMIN_STATE_DISABLED } }
"""


@pytest.fixture
def read(tmp_path):
    def run(*flags, chassis=CHASSIS, encoding="utf-8"):
        (path := tmp_path / "chassis.txt").write_bytes(chassis.encode(encoding))
        return read_flags(["-device_id=7", f"-chassis_config_file={path}", *flags])

    return run


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
def test_the_chassis_config_gives_the_ports(read, encoding):
    settings, notes = read(chassis=CHASSIS.replace("\n", "\r\n"), encoding=encoding)
    assert (settings.ports, settings.name, notes) == ((PortSpec(1, "leaf-eth1"),), "leaf", [])
    assert settings.chassis_ports == (
        (1, "1/0@leaf-eth1", "leaf-eth1", True, 10**10),
        (2, "leaf-eth2", "leaf-eth2", False, 0),
    )
    assert (settings.cpu_port, settings.thrift_port, settings.program) == (64, None, None)
    addresses = [settings.grpc_address, *settings.other_grpc_addresses]
    assert addresses == ["0.0.0.0:9339", "0.0.0.0:9559"]


def test_flags_in_each_spelling_of_gflags(read, tmp_path):
    (flags := tmp_path / "flags").write_text("# the controller's\n-cpu_port=255\n")
    settings, notes = read(
        *("--external-stratum-urls", "0.0.0.0:50001", "-local_stratum_url=localhost:1234"),
        *(f"-flagfile={flags}", "-initial_pipeline=/root/dummy.json", "-noconsole_logging"),
        *("-write_req_log_file=", "-logtostderr", "3@veth3", "-v", "2"),
    )
    assert (settings.grpc_address, *settings.other_grpc_addresses) == (
        "0.0.0.0:50001",
        "localhost:1234",
    )
    assert (settings.cpu_port, settings.program, settings.log_to_stdout) == (255, None, False)
    assert settings.ports[1] == PortSpec(3, "veth3")
    assert notes[0].endswith(": -write_req_log_file, -logtostderr, -v")


@pytest.mark.parametrize("flag", ["-cpu_prot=1", "-enable_authorization", "-ca_cert_file=ca.pem"])
def test_flags_that_are_refused(read, flag):
    with pytest.raises(SystemExit, match="2"):
        read(flag)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("id: 2 ", "id: two ", r"chassis.txt:8:\d+: error: the chassis config is damaged: .*two"),
        ("id: 2 ", "id: 1 ", "repeats another's id or name"),
        ('name: "leaf-eth2"', "", "id 2 needs its interface's name"),
        ("nodes { id: 7", "nodes { id: 1", "describes node 1, and -device_id is 7"),
        ("DISABLED } }", "DISABLED }", "damaged"),
    ],
)
def test_a_bad_chassis_config(read, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read(chassis=CHASSIS.replace(old, new))


def test_what_has_no_effect_is_named(read, capsys):
    settings, _ = read(chassis=CHASSIS.replace("admin_state: ADMIN_STATE_ENABLED", "mtu: 9000"))
    warnings = capsys.readouterr().err
    assert "chassis.txt:6:" in warnings and '"mtu"' in warnings and "id 1 stays down" in warnings
    assert not settings.ports


CONTROLLER = """
import asyncio, pathlib, finsy as fy

async def main():
    files = {"p4info": pathlib.Path("info.txtpb"), "p4blob": pathlib.Path("wires.json")}
    async with fy.Switch("leaf", "127.0.0.1:9339", fy.SwitchOptions(device_id=7, **files)) as leaf:
        print([(port.id, port.name, port.up) for port in leaf.ports])
        wire = fy.P4TableEntry(
            "wires", match=fy.Match(ingress_port=1), action=fy.Action("forward", port=2)
        )
        await leaf.insert([wire])
        path = fy.GNMIPath("interfaces/interface[name=leaf-eth2]/config/enabled")
        await leaf.gnmi_client.set(update=[(path, True)])
        while not leaf.ports["leaf-eth2"].up:
            await asyncio.sleep(0.05)

asyncio.run(asyncio.wait_for(main(), 30))
"""


@pytest.fixture
def network():
    with Network() as made:
        yield made


@pytest.mark.root
def test_a_controller_pushes_a_program_and_enables_a_port(shims, tmp_path, network):
    (tmp_path / "chassis.txt").write_text(CHASSIS, encoding="utf-8")
    leaf, here = network.node(), {"env": shims, "cwd": tmp_path}
    first, second = (network.host(leaf, f"leaf-eth{number}") for number in (1, 2))
    switch = leaf.start(
        ["stratum_bmv2", "-device_id=7", "-chassis_config_file=chassis.txt"], **here
    )
    outputs = ["--p4runtime-files", "info.txtpb", "-o", "wires.json"]
    leaf.run(["p4c-bm2-ss", *outputs, DATA / "wires.p4"], **here)
    switch.wait_for("petrel: ready")
    printed = leaf.python(CONTROLLER, cwd=tmp_path).stdout
    assert printed == "[(1, '1/0@leaf-eth1', True), (2, 'leaf-eth2', False)]\n"
    receiver, frame = second.packet_socket(), bytes(range(60))
    first.packet_socket().send(frame)
    assert receiver.recv(100) == frame
    leaf.socket().connect(("127.0.0.1", 9559))
    assert switch.stop() == 0
