"""Why a V1Model packet went where it did, in the words of a trace's verdict."""

from __future__ import annotations

from typing import TYPE_CHECKING

from interpreter.diagnostics import NOWHERE, Span
from interpreter.reference.causes import Origin
from interpreter.runtime.display import at
from interpreter.targets.v1model.packet import InstanceType, Packet

if TYPE_CHECKING:
    from interpreter.targets.v1model.target import V1Model


def marked_drop(target: V1Model) -> tuple[str, Span]:
    """Why `egress_spec` is the drop port, and the place to blame."""
    origin, port = target.origin((target.standard_type, "egress_spec")), target.options.drop_port
    if origin is None:
        return f"because {port} is the drop port and {_nothing_steered(target)}", NOWHERE
    if origin.by == "mark_to_drop":
        return f"by {origin}", origin.span
    return f"because egress_spec was set to the drop port, {port}, by {origin}", origin.span


def surprises(target: V1Model, packet: Packet, length: int, steered: Origin | None) -> str:
    """What a reader would not expect of a packet that is sent. Ingress had `steered` it."""
    if target.trace is None:
        return ""
    remarks, latest = [], target.origin((target.standard_type, "egress_spec"))
    if packet.max_length is not None and packet.max_length < length:
        remarks.append(f"truncated from {length}")
    is_unicast = packet.standard["instance_type"] == InstanceType.NORMAL
    if is_unicast and steered is None and packet.egress_port == 0:
        remarks.append(f"because {_nothing_steered(target)}")
    if marked := target.origin("mark_to_drop"):
        undone = latest if latest != marked else target.origin((target.standard_type, "mcast_grp"))
        where = f"{at(undone.span)}" if undone else ""
        remarks.append(f"although mark_to_drop ran{at(marked.span)}: it was undone{where}")
    elif latest is not None and latest is not steered:
        remarks.append(f"although egress_spec is set{at(latest.span)}: egress cannot redirect")
    return "".join(f", {remark}" for remark in remarks)


def _nothing_steered(target: V1Model) -> str:
    if mistaken := target.origin((target.standard_type, "egress_port")):
        return f"nothing set egress_spec: setting egress_port{at(mistaken.span)} does nothing"
    reasons = target.trace.causes.why_unset("egress_spec") if target.trace else ""
    return f"nothing set egress_spec{reasons}"
