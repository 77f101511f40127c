"""finsy learns the ports, and their link changes, over gNMI."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import finsy
import grpc
import pytest
from finsy.gnmiclient import GNMIClientError

from p4runtime_server.gnmi import PortService
from tests.p4runtime_server.harness import Switch


def test_ports_and_link_changes():
    ports = [
        SimpleNamespace(number=number, name=name, kind=kind, up=True)
        for number, name, kind in ((0, "a", "tap"), (2, "b", "interface"), (255, "cpu", "cpu"))
    ]
    handlers = {
        name.rpartition("/")[2]: h for name, h in PortService(lambda: ports).handlers.items()
    }
    server = grpc.server(
        ThreadPoolExecutor(4), [grpc.method_handlers_generic_handler("gnmi.gNMI", handlers)]
    )
    address = f"127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}"
    state = finsy.GNMIPath("interfaces/interface[name=*]/state")

    async def watch():
        async with finsy.GNMIClient(address) as client:
            numbers = await client.get(state / "ifindex")
            assert [(update.path["name"], update.value) for update in numbers] == [
                ("a", 0),
                ("b", 2),
            ]
            with pytest.raises(GNMIClientError, match="UNIMPLEMENTED"):
                await client.get(state / "mtu")
            subscription = client.subscribe()
            subscription.on_change(state.set(name="b") / "oper-status")
            assert [update.value async for update in subscription.synchronize()] == ["UP"]
            ports[1].up = False
            assert (await anext(subscription.updates())).value == "DOWN"
            subscription.cancel()

    server.start()
    try:
        asyncio.run(watch())
    finally:
        server.stop(0).wait()


def test_finsy_connects_to_a_switch_with_no_ports():
    async def connect(switch):
        async with finsy.Switch("s1", f"127.0.0.1:{switch.server.port}") as connected:
            assert connected.is_primary and len(connected.ports) == 0

    with Switch(None) as switch:
        asyncio.run(connect(switch))
