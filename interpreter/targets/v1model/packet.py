"""One copy of a packet in V1Model, with what its externs have asked for."""

from dataclasses import dataclass, field
from enum import IntEnum

from interpreter import ir
from interpreter.runtime.outcomes import DigestMessage
from interpreter.runtime.values import Composite, Value
from interpreter.targets import traffic_manager


class InstanceType(IntEnum):
    NORMAL = 0
    INGRESS_CLONE = 1
    EGRESS_CLONE = 2
    RECIRCULATED = 4
    REPLICATED = 5
    RESUBMITTED = 6


@dataclass(kw_only=True)
class Packet(traffic_manager.Packet):
    """Each kind of request has one slot: the last call wins. Copies inherit none of them."""

    meta: Value
    standard: Composite
    headers: Value = None
    payload: bytes = b""

    clone: ir.ExternCall | None = None
    clone_session: int = 0
    resubmit: ir.ExternCall | None = None
    recirculate: ir.ExternCall | None = None
    digest: DigestMessage | None = None
    max_length: int | None = None

    # What happened in the current block, for the target to put in `standard`.
    checksum_failed: bool = False
    colours: dict[ir.Named, int] = field(default_factory=dict)
