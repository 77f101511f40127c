"""Swaps the pipeline on each line of input, keeping its state: ADDRESS P4INFO CONFIG..."""

import asyncio
import sys
from pathlib import Path

import finsy as fy
from finsy.proto import p4r

address, p4info, *configs = sys.argv[1:]


async def main():
    options = fy.SwitchOptions(p4info=Path(p4info), p4blob=Path(configs[0]))
    async with fy.Switch("s1", address, options) as switch:
        await switch.insert(
            fy.P4TableEntry(
                "routes",
                match=fy.Match({"dst": f"10.0.{n}.0/24"}),
                action=fy.Action("forward", next_hop=f"08:00:00:00:0{n}:{n}{n}", port=n),
            )
            for n in (1, 2)
        )
        print("programmed", flush=True)
        for config in configs[1:]:
            await asyncio.to_thread(sys.stdin.readline)
            schema = fy.P4Schema(Path(p4info), Path(config))
            request = p4r.SetForwardingPipelineConfigRequest(
                device_id=1,
                election_id={"low": switch.election_id},
                action="RECONCILE_AND_COMMIT",
                config=schema.get_pipeline_config(),
            )
            await switch._p4client.request(request)  # finsy itself only sends VERIFY_AND_COMMIT
            print("swapped", flush=True)


asyncio.run(main())
