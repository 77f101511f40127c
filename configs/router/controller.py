"""Writes the router's two routes over P4Runtime, and again whenever the switch comes back.

Needs finsy (pip install finsy). The switch must already run router.p4.
"""

import argparse
import asyncio
from pathlib import Path

import finsy

ROUTES = [
    ("10.0.1.0/24", "08:00:00:00:01:11", 1),
    ("10.0.2.0/24", "08:00:00:00:02:22", 2),
]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("address", help="the switch's P4Runtime address, such as 127.0.0.1:9559")
parser.add_argument("--device-id", type=int, default=1)
parser.add_argument("--ready-file", type=Path, help="exists while the switch is programmed")
arguments = parser.parse_args()


def route(prefix, next_hop, port):
    return finsy.P4TableEntry(
        "routes",
        match=finsy.P4TableMatch({"hdr.ipv4.dst": prefix}),
        action=finsy.P4TableAction("forward", next_hop=next_hop, port=port),
    )


async def program(switch):
    """finsy calls this on each connection, and cancels it when the connection is lost."""
    await switch.delete_all()
    await switch.insert([route(*fields) for fields in ROUTES])
    print(f"wrote {len(ROUTES)} routes", flush=True)
    if arguments.ready_file:
        arguments.ready_file.touch()
        try:
            await asyncio.Event().wait()
        finally:
            arguments.ready_file.unlink()


async def main():
    options = finsy.SwitchOptions(device_id=arguments.device_id, ready_handler=program)
    await finsy.Controller([finsy.Switch("s1", arguments.address, options)]).run()


finsy.run(main())
