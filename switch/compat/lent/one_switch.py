"""One switch and a few hosts, with the flags and addresses of bmv2's 1sw_demo.py."""

import argparse

from mininet.cli import CLI
from mininet.log import setLogLevel
from mininet.net import Mininet
from p4_mininet import P4Host, P4Switch  # type: ignore[import-not-found]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--behavioral-exe", default="simple_switch", metavar="PROGRAM")
    parser.add_argument("--json", required=True, metavar="FILE")
    parser.add_argument("--thrift-port", type=int, default=9090, metavar="N")
    parser.add_argument("--num-hosts", type=int, default=2, metavar="N")
    parser.add_argument("--mode", choices=["l2", "l3"], default="l3")
    parser.add_argument("--pcap-dump", default=False)
    parser.add_argument("--enable-debugger", action="store_true", help="has no effect")
    given = parser.parse_args()

    setLogLevel("info")
    network = Mininet(host=P4Host, switch=P4Switch, controller=None)
    switch = network.addSwitch(
        "s1",
        sw_path=given.behavioral_exe,
        json_path=given.json,
        thrift_port=given.thrift_port,
        pcap_dump=given.pcap_dump,
    )
    for index in range(given.num_hosts):
        address, mac = f"10.0.{index}.10/24", f"00:04:00:00:00:{index:02x}"
        network.addLink(network.addHost(f"h{index + 1}", ip=address, mac=mac), switch)
    network.start()
    for index, host in enumerate(network.hosts):
        if given.mode == "l3":
            host.setARP(f"10.0.{index}.1", f"00:aa:bb:00:00:{index:02x}")
            host.setDefaultRoute(f"dev eth0 via 10.0.{index}.1")
        else:
            host.setDefaultRoute("dev eth0")
        host.describe()
    print("Ready !")
    CLI(network)
    network.stop()


if __name__ == "__main__":
    main()
