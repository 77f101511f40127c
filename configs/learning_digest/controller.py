"""Learns hosts from the switch's digests, and forgets those that fall silent."""

import argparse
import logging

import finsy as fy

FLOOD_GROUP = 1
PORTS = [1, 2, 3, 4]
SECOND_NS = 1_000_000_000

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--address", default="127.0.0.1:50051")
parser.add_argument("--device-id", type=int, default=0)
parser.add_argument("--forget-after", type=float, default=60, metavar="SECONDS")
arguments = parser.parse_args()

port_of: dict[int, int] = {}


def entries(mac: int, port: int) -> list[fy.P4TableEntry]:
    sender = fy.P4TableEntry(
        "senders",
        match=fy.Match(mac=mac, port=port),
        action=fy.Action("NoAction"),
        idle_timeout_ns=int(arguments.forget_after * SECOND_NS),
    )
    destination = fy.P4TableEntry(
        "destinations", match=fy.Match(mac=mac), action=fy.Action("forward", port=port)
    )
    return [sender, destination]


async def learn(switch: fy.Switch, mac: int, port: int) -> None:
    if port_of.get(mac) != port:
        await forget(switch, mac)
        port_of[mac] = port
        await switch.insert(entries(mac, port))
        print(f"learnt {mac:012x} on port {port}", flush=True)


async def forget(switch: fy.Switch, mac: int) -> None:
    if mac in port_of:
        await switch.delete(entries(mac, port_of.pop(mac)))
        print(f"forgot {mac:012x}", flush=True)


async def forget_idle_hosts(switch: fy.Switch) -> None:
    async for notification in switch.read_idle_timeouts():
        for entry in notification:
            await forget(switch, entry.match["mac"])


async def control(switch: fy.Switch) -> None:
    """Runs on each connection, and again whenever this controller becomes primary."""
    if not switch.is_primary:
        print("standing by", flush=True)
        return
    port_of.clear()
    await switch.delete_all()
    await switch.insert(
        [
            fy.P4MulticastGroupEntry(FLOOD_GROUP, replicas=PORTS),
            # The switch repeats a sighting only after the ack, or a second without one.
            fy.P4DigestEntry("sighting_t", max_list_size=1, ack_timeout_ns=SECOND_NS),
        ]
    )
    switch.create_task(forget_idle_hosts(switch))
    print("in control", flush=True)
    async for sightings in switch.read_digests("sighting_t"):
        for sighting in sightings:
            await learn(switch, sighting["mac"], sighting["port"])
        await switch.write([sightings.ack()])


logging.basicConfig(level=logging.ERROR)
# With no P4Info given, finsy asks the switch for that of the program it is running.
options = fy.SwitchOptions(device_id=arguments.device_id, ready_handler=control)
fy.run(fy.Switch("s1", arguments.address, options).run())
