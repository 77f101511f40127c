"""Packet-hops a second of `petrel.Network`, on fat trees of 20, 80 and 320 switches.

    python -m benchmarks.network [--hops N] [--runs N]

Every switch runs configs/router. Each host sends a flow to a host in another pod, five switches
away, over links of 1 Gbit/s and 10 us, so that all switches are busy at once. Time is the thread's
CPU time in `run`, the sizes take turns, and each figure is the median of the runs.
"""

import argparse
import statistics
import time

import petrel
from interpreter.load import LoadedProgram, load_file
from switch.inputs.examples import examples_directory

SWITCHES_ON_PATH = 5
_LINK = {"rate": "1Gbps", "delay": "10us"}
_ROUTER_MAC = "08:00:00:00:00:00"


def fat_tree(k: int, router: LoadedProgram, engine: str) -> petrel.Network:
    """Host N of edge switch E in pod P is 10.P.E.N."""
    net, half = petrel.Network(engine=engine, keep=()), k // 2

    def route(switch: str, prefix: str, port: int, mac: str = _ROUTER_MAC) -> None:
        net[switch].add_entry("routes", [prefix], "forward", [mac, port])

    for core in range(half * half):
        net.add_switch(f"c{core}", router)
    for pod in range(k):
        for index in range(half):
            net.add_switch(f"a{pod}_{index}", router)
            net.add_switch(f"e{pod}_{index}", router)
        for index in range(half):
            aggregation, edge = f"a{pod}_{index}", f"e{pod}_{index}"
            route(edge, "10.0.0.0/8", half + index)
            route(aggregation, "10.0.0.0/8", half + pod % half)
            for port in range(half):
                core = f"c{index * half + port}"
                net.add_link(f"{aggregation}-p{half + port}", f"{core}-p{pod}", **_LINK)
                route(core, f"10.{pod}.0.0/16", pod)
                net.add_link(f"{aggregation}-p{port}", f"e{pod}_{port}-p{half + index}", **_LINK)
                route(aggregation, f"10.{pod}.{port}.0/24", port)
                host = net.add_host(f"h{pod}_{index}_{port}", ip=f"10.{pod}.{index}.{port + 1}/24")
                net.add_link(host.name, f"{edge}-p{port}", **_LINK)
                route(edge, f"{host.ip}/32", port, host.mac)
    return net


def hops_per_second(net: petrel.Network, hops: int) -> float:
    hosts = list(net.hosts.values())
    count = max(hops // (SWITCHES_ON_PATH * len(hosts)), 1)
    for position, host in enumerate(hosts):
        target = hosts[(position + len(hosts) // 2) % len(hosts)]
        frame = f'Ether()/IP(dst="{target.ip}")/UDP()/"{"x" * 22}"'
        # Flows begin at different times, as they would: ties are cheaper to sort.
        net.flow(host.name, frame, count=count, rate="10Mbps", at=net.now + position * 37e-9)
    before, began = net.packet_hops, time.thread_time()
    net.run()
    seconds, done = time.thread_time() - began, net.packet_hops - before
    if net.drop_counts() or done != count * len(hosts) * SWITCHES_ON_PATH:
        raise SystemExit(f"frames went astray: {net.drop_counts()}")
    return done / seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--hops", type=int, default=2_000_000, help="in each run")
    parser.add_argument("--runs", type=int, default=5)
    arguments = parser.parse_args()
    router = load_file(examples_directory() / "router" / "router.p4")
    networks = [fat_tree(k, router, "jit") for k in (4, 8, 16)]
    if any(switch.engine != "jit" for net in networks for switch in net.switches.values()):
        raise SystemExit("the JIT is not available")
    runs = [
        [hops_per_second(net, arguments.hops) for net in networks] for _ in range(arguments.runs)
    ]
    speeds = [statistics.median(column) for column in zip(*runs, strict=True)]
    print("engine     switches  hosts  hops a second  cost of a hop")
    rows = [("jit", net, speed) for net, speed in zip(networks, speeds, strict=True)]
    reference = fat_tree(4, router, "reference")
    for engine, net, speed in [*rows, ("reference", reference, hops_per_second(reference, 4000))]:
        size = f"{len(net.switches):8} {len(net.hosts):6}"
        print(f"{engine:10} {size} {speed:14,.0f} {speeds[0] / speed:13.2f}x")


if __name__ == "__main__":
    main()
