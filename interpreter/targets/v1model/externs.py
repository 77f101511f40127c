"""V1Model's externs on the reference engine."""

from __future__ import annotations

from typing import TYPE_CHECKING

from interpreter import ir
from interpreter.reference.interface import Invocation
from interpreter.runtime.outcomes import DigestMessage
from interpreter.runtime.values import pack, scalars, wrap
from interpreter.state import CounterArray, Digest, MeterArray
from interpreter.targets import arrays, checks
from interpreter.targets.extern_host import Externs
from interpreter.targets.v1model.layout import CHECKSUM_EXTERNS

if TYPE_CHECKING:
    from interpreter.targets.v1model.target import V1Model

EXTERNS: Externs[V1Model] = Externs(
    {
        "assert": checks.check,
        "assume": checks.check,
        "log_msg": checks.log_message,
        "register.write": arrays.write_register,
        "direct_counter.count": lambda target, call: None,  # every hit counts, called or not
    }
)
NUMBERS = {
    **dict.fromkeys(CHECKSUM_EXTERNS, ("checksum",)),
    "random": ("result",),
    "hash": ("result", "base", "max"),
    "counter.count": ("index",),
    "meter.execute_meter": ("index", "result"),
    "direct_meter.read": ("result",),
    "register.read": ("index",),
    "register.write": ("index",),
}


@EXTERNS.add("mark_to_drop")
def mark_to_drop(target: V1Model, call: Invocation) -> None:
    """The deprecated form has no argument: it marks each copy that is on its way back out."""
    for standard in call.values or [
        value
        for variable, value in call.variables.items()
        if variable.type is target.standard_type and variable.direction == "inout"
    ]:
        standard["egress_spec"], standard["mcast_grp"] = target.options.drop_port, 0
    if target.trace:
        for subject in ((target.standard_type, "egress_spec"), "mark_to_drop"):
            target.trace.causes.credit(subject, "mark_to_drop", call.span)


@EXTERNS.add("clone", "clone3", "clone_preserving_field_list")
def clone(target: V1Model, call: Invocation) -> None:
    """The kind of clone follows from where this is called, whatever the first argument says."""
    target.packet.clone = call.expression
    target.packet.clone_session = call[1] % (1 << target.state.replication.session_bits)


@EXTERNS.add("resubmit", "resubmit_preserving_field_list")
def resubmit(target: V1Model, call: Invocation) -> None:
    target.packet.resubmit = call.expression


@EXTERNS.add("recirculate", "recirculate_preserving_field_list")
def recirculate(target: V1Model, call: Invocation) -> None:
    target.packet.recirculate = call.expression


@EXTERNS.add("truncate")
def truncate(target: V1Model, call: Invocation) -> None:
    earlier = target.packet.max_length
    target.packet.max_length = call[0] if earlier is None else min(earlier, call[0])


@EXTERNS.add("digest")
def digest(target: V1Model, call: Invocation) -> None:
    values = tuple(scalars(call.type_of(1), call[1]))
    target.packet.digest = DigestMessage(target.state.resource(call.expression, Digest), values)


@EXTERNS.add("random")
def random(target: V1Model, call: Invocation) -> None:
    call[0] = target.state.random.between(call[1], call[2], ir.bit_width(call.type_of(0)))


@EXTERNS.add("hash")
def hash_(target: V1Model, call: Invocation) -> None:
    value = target.hash(call.member_name(1), call.bits(3).to_bytes(), call.expression)
    base, maximum = call[2], call[4]
    call[0] = base + (value % maximum if maximum > 0 else 0)


@EXTERNS.add("verify_checksum", "verify_checksum_with_payload")
def verify_checksum(target: V1Model, call: Invocation) -> None:
    expected = _checksum(target, call)
    if expected is not None and expected != call[2]:
        target.packet.checksum_failed = True
        if target.trace:
            found = pack(call.type_of(2), call[2])
            text = f"the checksum is {found:#x} and should be {expected:#x}: checksum_error is set"
            target.trace.note("warning", text, call.span)


@EXTERNS.add("update_checksum", "update_checksum_with_payload")
def update_checksum(target: V1Model, call: Invocation) -> None:
    call[2] = _checksum(target, call)


def _checksum(target: V1Model, call: Invocation) -> int | None:
    """None if the condition is false, or the checksum's own header invalid."""
    if not call[0] or call.was_invalid(call.expression.argument(2)):
        return None
    data = call.bits(1).to_bytes()
    if call.expression.name.endswith("_with_payload"):
        data += target.packet.payload
    value: int = wrap(call.type_of(2), target.hash(call.member_name(3), data, call.expression))
    return value


@EXTERNS.add("Checksum16.get")
def checksum16(target: V1Model, call: Invocation) -> int:
    return target.hash("csum16", call.bits(0).to_bytes())


@EXTERNS.add("counter.count")
def count(target: V1Model, call: Invocation) -> None:
    if counter := arrays.indexed(target, call, CounterArray, call[0]):
        counter.count(call[0], len(target.packet.data))


@EXTERNS.add("meter.execute_meter")
def execute_meter(target: V1Model, call: Invocation) -> None:
    meter = arrays.indexed(target, call, MeterArray, call[0])
    call[1] = meter and meter.execute(call[0], len(target.packet.data), target.state.clock.now())


@EXTERNS.add("direct_meter.read")
def read_direct_meter(target: V1Model, call: Invocation) -> None:
    """The meter ran when its table hit. After a miss the destination stays as it was."""
    call[0] = call.instance and target.packet.colours.get(call.instance)


@EXTERNS.add("register.read")
def read_register(target: V1Model, call: Invocation) -> None:
    call[0] = arrays.read_register(target, call, call[1])
