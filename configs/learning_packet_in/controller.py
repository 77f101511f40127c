"""Learns hosts from the frames that the switch sends up, and sends those frames on."""

import argparse
import logging

import finsy as fy

PORTS = [1, 2, 3, 4]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--address", default="127.0.0.1:50051")
parser.add_argument("--device-id", type=int, default=0)
arguments = parser.parse_args()

port_of: dict[int, int] = {}


def entries(mac: int, port: int) -> list[fy.P4TableEntry]:
    sender = fy.P4TableEntry(
        "senders", match=fy.Match(mac=mac, port=port), action=fy.Action("NoAction")
    )
    destination = fy.P4TableEntry(
        "destinations", match=fy.Match(mac=mac), action=fy.Action("forward", port=port)
    )
    return [sender, destination]


async def learn(switch: fy.Switch, mac: int, port: int) -> None:
    if port_of.get(mac) == port:
        return
    if mac in port_of:
        await switch.delete(entries(mac, port_of[mac]))
    port_of[mac] = port
    await switch.insert(entries(mac, port))
    print(f"learnt {mac:012x} on port {port}", flush=True)


async def control(switch: fy.Switch) -> None:
    """Runs on each connection, and again whenever this controller becomes primary."""
    if not switch.is_primary:
        print("standing by", flush=True)
        return
    port_of.clear()
    await switch.delete_all()
    print("in control", flush=True)
    async for packet in switch.read_packets():
        frame, came_from = packet.payload, packet["ingress_port"]
        destination, source = int.from_bytes(frame[0:6]), int.from_bytes(frame[6:12])
        await learn(switch, source, came_from)
        ports = [port_of[destination]] if destination in port_of else PORTS
        await switch.write(
            fy.P4PacketOut(frame, egress_port=port, _pad=0) for port in ports if port != came_from
        )


logging.basicConfig(level=logging.ERROR)
# With no P4Info given, finsy asks the switch for that of the program it is running.
options = fy.SwitchOptions(device_id=arguments.device_id, ready_handler=control)
fy.run(fy.Switch("s1", arguments.address, options).run())
