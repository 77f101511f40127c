"""The datapath between two hosts, on veth pairs and TAP devices."""

import socket
import sys
import time
from contextlib import suppress
from types import SimpleNamespace

import pytest

from interpreter.diagnostics import InputError
from switch.inputs.link_settings import LinkSettings
from switch.ports import Datapath
from switch.ports.loop.records import BATCH
from tests.support.network import Network, assert_tcp_transfer, wait_until
from tests.switch.ports.support import (
    CPU,
    DROP,
    TO_PORT,
    Watcher,
    depth_of,
    drops,
    listen,
    number_of,
    order,
    read_pcap,
    run_relay,
    settled,
)

pytestmark = pytest.mark.root

UDP_SEGMENT = 103


@pytest.fixture
def lab(engine, tmp_path):
    """h1 on port 1 and h2 on port 2, with their offloads on. The datapath is not yet started."""
    with Network() as network:
        switch = network.node()
        h1 = network.host(switch, "p1", "10.0.0.1/24", "02:00:00:00:00:01")
        h2 = network.host(switch, "p2", "10.0.0.2/24", "02:00:00:00:00:02")
        datapath = Datapath(cpu_port=CPU, capture_dir=tmp_path)
        network.callback(datapath.stop)
        with switch.entered():
            datapath.add_interface(1, "p1")
            datapath.add_interface(2, "p2")
        run_relay(datapath, engine)
        wait_until(lambda: all(port.up for port in datapath.report().ports))
        yield SimpleNamespace(network=network, switch=switch, h1=h1, h2=h2, datapath=datapath)


def port_report(lab, number):
    return next(port for port in lab.datapath.report().ports if port.number == number)


def set_mtu(lab, mtu):
    for node, interface in (
        (lab.h1, "eth0"),
        (lab.h2, "eth0"),
        (lab.switch, "p1"),
        (lab.switch, "p2"),
    ):
        node.set_link(interface, mtu=mtu)


def test_frames_of_any_size_cross_in_order_and_are_captured(lab, tmp_path):
    set_mtu(lab, 65535)
    lengths = [18, 60, 1514, *range(1540, 1570), 9014, 65535, 61] * 3
    frames = [order(TO_PORT, 2, number, length) for number, length in enumerate(lengths)]
    sender, receiver = listen(lab.h1), listen(lab.h2)
    lab.datapath.start()
    for frame in frames:
        sender.send(frame)
    assert [receiver.recv(1 << 17) for _ in frames] == frames
    assert drops(settled(lab.datapath, len(frames))) == {}
    assert port_report(lab, 1).received_bytes == port_report(lab, 2).sent_bytes == sum(lengths)
    assert read_pcap(tmp_path / "p1_in.pcap") == read_pcap(tmp_path / "p2_out.pcap") == frames
    assert read_pcap(tmp_path / "p2_in.pcap") == []


@pytest.mark.parametrize("tags", ["81000000", "8100e005", "88a8000481000005"])
def test_vlan_tags_are_put_back(lab, tags):
    set_mtu(lab, 9000)
    arrived = []
    lab.datapath.on_packet_in = arrived.append
    lab.datapath.start()
    plain = [order(TO_PORT, CPU, length=length) for length in (60, 5000)]
    frames = [frame[:12] + bytes.fromhex(tags) + frame[12:] for frame in plain]
    for frame in frames:
        listen(lab.h1).send(frame)
    wait_until(lambda: len(arrived) == 2)
    assert arrived == frames


def test_frames_that_leave_an_interface_are_not_received(lab):
    lab.datapath.start()
    listen(lab.switch, "p1").send(order(DROP))
    host = listen(lab.h1)
    host.send(order(TO_PORT, 1))
    assert host.recv(100) == order(TO_PORT, 1)
    assert drops(settled(lab.datapath, 1)) == {}


def test_tcp_works_with_offloads_and_only_wire_sized_frames_are_seen(lab, tmp_path):
    outgoing = listen(lab.h1)
    lab.datapath.start()
    assert_tcp_transfer(lab.h1, lab.h2, "10.0.0.2", size=300_000)
    assert max(len(outgoing.recv(1 << 17)) for _ in range(30)) > 1514
    lab.datapath.stop()
    assert max(map(len, read_pcap(tmp_path / "p1_in.pcap"))) == 1514
    assert drops(lab.datapath.report()) == {}


def test_udp_segmentation(lab):
    lab.datapath.start()
    receiver = lab.h2.socket(socket.AF_INET, socket.SOCK_DGRAM)
    receiver.bind(("10.0.0.2", 5000))
    sender = lab.h1.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sender.setsockopt(socket.IPPROTO_UDP, UDP_SEGMENT, 1000)
    data = bytes(range(250)) * 10
    sender.sendto(data, ("10.0.0.2", 5000))
    assert [receiver.recv(9000) for _ in range(3)] == [data[:1000], data[1000:2000], data[2000:]]


def test_tcp_in_the_hosts_own_tunnel(lab):
    lab.datapath.start()
    for host, own, other in (lab.h1, 1, 2), (lab.h2, 2, 1):
        with host.netlink() as netlink:
            tunnel = {"vxlan_id": 7, "vxlan_group": f"10.0.0.{other}", "vxlan_udp_csum": 1}
            netlink.link("add", ifname="vx", kind="vxlan", mtu=1450, **tunnel)
        host.configure("vx", f"10.1.0.{own}/24")
    assert_tcp_transfer(lab.h1, lab.h2, "10.1.0.2", size=300_000)
    assert drops(lab.datapath.report()) == {}


def test_a_frame_too_long_for_the_link_is_counted(lab):
    lab.datapath.start()
    receiver = listen(lab.h2)
    for length in 60, 3000, 61:
        lab.datapath.inject(CPU, order(TO_PORT, 2, length=length))
    assert [len(receiver.recv(9000)) for _ in range(2)] == [60, 61]
    assert drops(settled(lab.datapath, 3)) == {"oversize": 1}


def test_a_flood_overruns_its_own_ring_and_delays_others_by_a_batch(lab):
    arrived = []
    lab.datapath.on_packet_in = arrived.append
    flooder, flood = listen(lab.h1), 6000
    for number in range(flood):
        flooder.send(order(TO_PORT, CPU, number))
    listen(lab.h2).send(order(TO_PORT, CPU, flood))
    lab.datapath.start()
    report = settled(lab.datapath, flood + 1)
    numbers = list(map(number_of, arrived))
    assert numbers.index(flood) <= BATCH
    numbers.remove(flood)
    assert numbers == list(range(len(numbers)))
    assert drops(report) == {"ring_overrun": flood - len(numbers)}


def test_a_controller_that_never_stops_sending_does_not_starve_the_ports(lab):
    arrived = []

    def answer(frame):
        arrived.append(number_of(frame))
        lab.datapath.inject(CPU, order(TO_PORT, CPU, 0))

    lab.datapath.on_packet_in = answer
    lab.datapath.inject(CPU, order(TO_PORT, CPU, 0))
    lab.datapath.start()
    wait_until(lambda: arrived)
    listen(lab.h1).send(order(TO_PORT, CPU, 1))
    wait_until(lambda: 1 in arrived, timeout=10)


@pytest.mark.parametrize("engine", ["jit"])
def test_tracing_gives_way_to_a_filling_ring(lab):
    watcher, sender = Watcher(lambda number: True), listen(lab.h1)
    lab.datapath.add_packet_tap(watcher)
    for number in range(1000):
        sender.send(order(DROP, number=number))
    lab.datapath.start()
    settled(lab.datapath, 1000)
    assert watcher.seen[0] == (0, "dropped")
    assert len(watcher.seen) < 500
    wait_until(lambda: sender.send(order(DROP, number=1000)) and watcher.seen[-1][0] == 1000)


@pytest.mark.parametrize("engine", ["jit"])
def test_so_does_a_filter_that_matches_nothing(lab):
    asked, sender = [], listen(lab.h1)
    lab.datapath.add_packet_tap(Watcher(asked.append))
    for number in range(1000):
        sender.send(order(DROP, number=number))
    lab.datapath.start()
    settled(lab.datapath, 1000)
    assert 0 < len(asked) < 500


def test_a_slow_link_builds_a_queue_while_others_flow(lab):
    shape = ["tc", "qdisc", "replace", "dev", "p2", "root", "tbf", "burst", 2000, "limit", 10**7]
    lab.switch.run([*shape, "rate", "8bit"])
    sender, receiver = listen(lab.h1), listen(lab.h2)
    for number in range(400):
        sender.send(order(TO_PORT, 2, number, length=1400))
    sender.send(order(TO_PORT, 1))
    lab.datapath.start()
    assert sender.recv(100) == order(TO_PORT, 1)
    assert port_report(lab, 2).blocked

    lab.switch.run([*shape, "rate", "100mbit"])
    listen(lab.switch, "p2").send(order(DROP))  # the shaper looks at its new rate
    report = settled(lab.datapath, 401)
    frames = [receiver.recv(2000) for _ in range(report.sent)]
    frames.remove(order(DROP))
    assert list(map(number_of, frames)) == list(range(len(frames)))
    assert list(map(depth_of, frames[-64:])) == list(range(64))
    assert drops(report) == {"queue_full": 400 - len(frames)}


@pytest.mark.parametrize("hears_outgoing", [False, True])
def test_what_others_send_out_of_a_port_is_heard_on_request_and_our_own_never(lab, hears_outgoing):
    lab.datapath.remove_port(1)
    with lab.switch.entered():
        lab.datapath.add_interface(1, "p1", hears_outgoing=hears_outgoing)
    lab.datapath.start()
    listen(lab.switch, "p1").send(order(DROP))
    listen(lab.h1).send(order(TO_PORT, 1))
    report = settled(lab.datapath, 1 + hears_outgoing)
    assert (report.received, report.sent) == (1 + hears_outgoing, 1)


def test_a_link_that_goes_down_or_away_recovers(lab, caplog):
    lab.datapath.start()
    down = lab.datapath.pipeline.state.ports.down

    def expect(up):
        wait_until(lambda: port_report(lab, 2).up == up and (2 in down) != up)
        wait_until(lambda: not up or (lab.switch.can_send("p2") and lab.h2.can_send("eth0")))
        before = lab.datapath.report().received
        receiver = listen(lab.h2) if up else None
        lab.datapath.inject(CPU, order(TO_PORT, 2))
        if up:
            assert receiver.recv(100) == order(TO_PORT, 2)
            receiver.send(order(DROP))
        settled(lab.datapath, before + 1 + up)

    for node, interface in (lab.h2, "eth0"), (lab.switch, "p2"):
        node.set_link(interface, state="down")
        expect(False)
        node.set_link(interface, state="up")
        expect(True)
    lab.switch.delete_link("p2")
    expect(False)
    lab.network.link(lab.switch, "p2", lab.h2, "eth0")
    expect(True)
    assert drops(lab.datapath.report()) == {"link_down": 3, "program": 3}
    assert caplog.text.count("port 2 (p2) is down") == 3


def test_a_tap_device_takes_the_place_of_a_removed_port(lab, tmp_path):
    lab.datapath.start()
    assert lab.h1.ping("10.0.0.2", timeout=10)
    received = lab.datapath.report().received
    lab.datapath.remove_port(2)
    assert lab.datapath.report().received >= received
    with lab.switch.entered():
        lab.datapath.add_tap(2, "tap0")
    h3 = lab.network.node()
    lab.switch.set_link("tap0", net_ns_fd=h3.descriptor)
    h3.configure("tap0", "10.0.0.3/24", "02:00:00:00:00:03")
    assert_tcp_transfer(h3, lab.h1, "10.0.0.1", size=300_000)
    assert_tcp_transfer(lab.h1, h3, "10.0.0.3", size=100_000)
    lab.datapath.stop()
    assert max(map(len, read_pcap(tmp_path / "tap0_in.pcap"))) == 1514


def test_a_deleted_tap_device_is_taken_back_when_it_is_made_again(lab):
    with lab.switch.entered():
        lab.datapath.add_tap(3, "tap0")
    lab.datapath.start()
    lab.switch.delete_link("tap0")
    wait_until(lambda: not port_report(lab, 3).up)
    lab.datapath.inject(CPU, order(TO_PORT, 3))
    assert drops(settled(lab.datapath, 1)) == {"link_down": 1}
    lab.switch.run(["ip", "tuntap", "add", "tap0", "mode", "tap"])
    lab.switch.set_link("tap0", state="up")
    wait_until(lambda: port_report(lab, 3).up)
    host = listen(lab.switch, "tap0")

    def gets_through():  # for a moment after the carrier comes, the kernel still discards frames
        with suppress(OSError):
            host.send(order(TO_PORT, 3))
        return port_report(lab, 3).received_bytes

    wait_until(gets_through)
    assert host.recv(100) == order(TO_PORT, 3)


def test_frames_that_overflow_a_tap_device_are_counted(lab):
    with lab.switch.entered():
        lab.datapath.add_tap(3, "tap0")
    lab.switch.set_link("tap0", txqlen=100)
    wait_until(lambda: port_report(lab, 3).up)
    host = listen(lab.switch, "tap0")
    for _ in range(150):
        with suppress(OSError):
            host.send(order(DROP))
    lab.datapath.start()
    assert drops(settled(lab.datapath, 150)) == {"program": 100, "ring_overrun": 50}


def test_a_tap_device_is_followed_from_namespace_to_namespace(lab):
    with lab.switch.entered():
        lab.datapath.add_tap(3, "tap0")
    first, second = lab.network.node(), lab.network.node()
    lab.switch.set_link("tap0", net_ns_fd=first.descriptor)
    wait_until(lambda: not port_report(lab, 3).up)
    first.set_link("tap0", state="up")
    wait_until(lambda: port_report(lab, 3).up)
    first.set_link("tap0", net_ns_fd=second.descriptor)
    wait_until(lambda: not port_report(lab, 3).up)
    second.run(["ip", "link", "set", "tap0", "name", "eth0", "txqlen", 100, "up"])
    wait_until(lambda: port_report(lab, 3).up)
    host = listen(second)
    for _ in range(150):
        with suppress(OSError):
            host.send(order(DROP))
    lab.datapath.start()
    assert drops(settled(lab.datapath, 150)) == {"program": 100, "ring_overrun": 50}
    second.delete_link("eth0")
    wait_until(lambda: not port_report(lab, 3).up)


def test_an_interface_that_is_not_ethernet_is_refused(lab):
    lab.switch.run(["ip", "tuntap", "add", "tun0", "mode", "tun"])
    with lab.switch.entered(), pytest.raises(InputError, match=r"tun0 .* not Ethernet .* TUN"):
        lab.datapath.add_interface(3, "tun0")


@pytest.mark.parametrize("engine", ["jit"])
def test_a_hosts_link_is_shaped_in_both_directions(lab):
    lab.datapath.set_link(1, LinkSettings(delay_ns=20_000_000), both_directions=True)
    lab.datapath.start()
    host, began = listen(lab.h1), time.monotonic()
    host.send(order(TO_PORT, 1))
    assert host.recv(100) == order(TO_PORT, 1)
    assert time.monotonic() - began >= 0.04
    for number, settings in enumerate([LinkSettings(loss=1), LinkSettings(up=False)], 2):
        lab.datapath.set_link(1, settings, both_directions=True)
        host.send(order(TO_PORT, 2))
        report = settled(lab.datapath, number)
    assert drops(report) == {"link_loss": 1, "link_down": 1}

    lab.datapath.set_link(1, LinkSettings(delay_ns=1000, rate_bps=10**8), both_directions=True)
    assert_tcp_transfer(lab.h1, lab.h2, "10.0.0.2", size=300_000)


WITHOUT_PRIVILEGES = """
import sys
import time
from interpreter.diagnostics import InputError
from switch.ports import Datapath

with Datapath() as datapath:
    for add, name in (datapath.add_interface, "lo"), (datapath.add_tap, "tap0"):
        try:
            add(1, name)
        except InputError as error:
            print(error)
"""


def test_missing_privileges_are_explained():
    powerless = ["setpriv", "--bounding-set", "-net_raw,-net_admin", sys.executable, "-c"]
    with Network() as network:
        interface, tap = network.node().run([*powerless, WITHOUT_PRIVILEGES]).stdout.splitlines()
    assert "no permission to open interface lo: it takes the CAP_NET_RAW capability" in interface
    assert "cannot open TAP device tap0: it takes the CAP_NET_ADMIN capability" in tap
