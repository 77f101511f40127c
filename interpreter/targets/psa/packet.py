"""One copy of a packet in PSA."""

from dataclasses import dataclass, field

from interpreter import ir
from interpreter.runtime.values import Bits, Value
from interpreter.targets import traffic_manager

PORT_RECIRCULATE = 0xFFFFFFFA
PORT_CPU = 0xFFFFFFFD
SESSION_TO_CPU = 0


@dataclass(kw_only=True)
class Packet(traffic_manager.Packet):
    """Between pipelines a packet is bytes, and the metadata that a deparser bridged to its path.

    `leftover` is ingress's user metadata, which bmv2's psa_switch lets egress see.
    """

    path: str
    bridged: Value = None
    leftover: Value = None
    ingress_port: int = 0
    instance: int = 0
    class_of_service: int = 0

    # For the externs of the pipeline that is running.
    hits: dict[ir.Named, int] = field(default_factory=dict)
    checksum_inputs: dict[ir.ExternInstance | None, Bits] = field(default_factory=dict)
    checksum_sums: dict[ir.ExternInstance | None, int] = field(default_factory=dict)

    def clear_checksum(self, instance: ir.ExternInstance | None) -> None:
        self.checksum_inputs.pop(instance, None)
        self.checksum_sums.pop(instance, None)
