"""Frame I/O and the forwarding loop.

`Datapath` is the whole interface. `loop/` moves the frames, `dispatch` chooses an engine for
each, and `forwarder` is the thread that runs both. scapy and llvmlite load when first needed.
"""

from switch.ports.datapath import Datapath
from switch.ports.dispatch import Tap
from switch.ports.report import PortReport, Report

__all__ = ["Datapath", "PortReport", "Report", "Tap"]
