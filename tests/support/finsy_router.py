"""A controller for configs/router, written with finsy, a client that is not ours."""

import asyncio

import finsy

from switch.inputs.examples import examples_directory
from switch.main import main

ROUTER = examples_directory() / "router" / "router.p4"
ROUTES = ROUTER.with_name("s1-runtime.json")


def compile_router(folder):
    """The options that make finsy push the router."""
    config, p4info = folder / "router.json", folder / "router.txtpb"
    assert main(["compile", str(ROUTER), "-o", str(config), "--p4runtime-files", str(p4info)]) == 0
    return finsy.SwitchOptions(p4info=p4info, p4blob=config)


def route(prefix, port):
    next_hop = f"08:00:00:00:0{port}:{port}{port}"
    action = finsy.Action("forward", next_hop=next_hop, port=port)
    return finsy.P4TableEntry("routes", match=finsy.Match(dst=prefix), action=action)


def control(address, options, job):
    """Connect, push the pipeline unless the switch has it, and give `await job(switch)`."""

    async def session():
        async with asyncio.timeout(60), finsy.Switch("s1", address, options) as switch:
            return await job(switch)

    return asyncio.run(session())


async def read_routes(switch):
    return [entry async for entry in switch.read(finsy.P4TableEntry("routes"))]
