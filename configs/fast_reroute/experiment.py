"""Cuts the link s1 - s2 under a flow, and counts what is lost until each kind of repair."""

from pathlib import Path

import petrel

SENT = 2000
DETOUR = ["08:00:00:00:00:03", 3]


def fast_reroute(net: petrel.Network) -> None:
    """Each switch notices its own link within a millisecond, and writes one cell."""

    @net.on_port_change(delay="1ms")
    def mark(switch, port, is_up):
        switch.set_register("port_down", port, int(not is_up))


def central_controller(net: petrel.Network) -> None:
    """A controller hears of it, and has rewritten the routes after 50 ms."""

    @net.on_port_change("s1", "s2", delay="50ms")
    def reroute(switch, port, is_up):
        for entry in switch.entries("routes"):
            if entry.arguments["port"] == port and not is_up:
                switch.modify_entry("routes", entry.keys, "forward", DETOUR)


for repair in (central_controller, fast_reroute):
    net = petrel.Network(Path(__file__).parent, engine="jit")
    repair(net)
    net.flow("h1", 'Ether()/IP(dst="10.0.2.1")/UDP()', count=SENT, rate="10000pps")
    net.at(0.1, net.link("s1", "s2").down)
    net.run()
    lost = SENT - len(net.received("h2"))
    print(f"{repair.__name__}: {lost} of {SENT} lost; now", " -> ".join(net.ping("h1", "h2").path))
