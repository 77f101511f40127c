"""h1 - s1 - h2 in Mininet, written as for bmv2. Nothing in it knows of Petrel."""

import subprocess
import sys

from mininet.cli import CLI
from mininet.log import setLogLevel
from mininet.net import Mininet
from p4_mininet import P4Host, P4Switch

setLogLevel("output")
network = Mininet(host=P4Host, switch=P4Switch, controller=None)
s1 = network.addSwitch("s1", sw_path="simple_switch", json_path=sys.argv[1], thrift_port=9090)
for n in (1, 2):
    host = network.addHost(f"h{n}", ip=f"10.0.{n}.1/24", mac=f"08:00:00:00:0{n}:{n}{n}")
    network.addLink(host, s1)
network.start()
for n, host in enumerate(network.hosts, 1):
    host.cmd(f"ip neigh add 10.0.{n}.254 lladdr 08:00:00:00:0{n}:00 dev eth0")
    host.setDefaultRoute(f"via 10.0.{n}.254")
with open("s1-commands.txt") as commands:
    subprocess.run(["simple_switch_CLI"], stdin=commands, stdout=subprocess.DEVNULL, check=True)
print("The network is up.", flush=True)
CLI(network)
network.stop()
