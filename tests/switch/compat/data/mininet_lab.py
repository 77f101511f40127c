"""A lab as it would be written for bmv2: h1 - s1 - s2 - h2. Nothing in it knows of Petrel."""

import subprocess
import time

from mininet.net import Mininet
from mininet.node import Switch

THRIFT_PORTS = {"s1": 9090, "s2": 9091}


class SimpleSwitch(Switch):
    def start(self, controllers):
        ports = " ".join(f"-i {n}@{link.name}" for n, link in self.intfs.items() if n)
        self.cmd(
            f"simple_switch {ports} --pcap . --log-console --device-id {self.name[1:]} "
            f"--thrift-port {THRIFT_PORTS[self.name]} wires.json > {self.name}.log 2>&1 &"
        )

    def configure(self, commands):
        cli = ["simple_switch_CLI", "--thrift-port", str(THRIFT_PORTS[self.name])]
        while subprocess.run(cli, input=commands, text=True, capture_output=True).returncode:
            time.sleep(0.2)

    def stop(self, deleteIntfs=True):
        self.cmd("kill %simple_switch; wait")
        super().stop(deleteIntfs)


network = Mininet(switch=SimpleSwitch, controller=None)
h1, h2 = network.addHost("h1"), network.addHost("h2")
s1, s2 = network.addSwitch("s1"), network.addSwitch("s2")
for ends in ((h1, s1), (s1, s2), (s2, h2)):
    network.addLink(*ends)
network.start()
s1.configure("table_add wires forward 1 => 2\ntable_add wires forward 2 => 1\n")
s2.configure("table_add wires forward 1 => 2\n")
network.staticArp()
print("one way:", network.ping(timeout="0.3"))
s2.configure("table_add wires forward 2 => 1\n")
print("both ways:", network.ping(timeout="10"))
network.stop()
