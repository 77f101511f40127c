"""PSA's externs, and the state that they need."""

from __future__ import annotations

from typing import TYPE_CHECKING

from interpreter import ir
from interpreter.reference.interface import Invocation
from interpreter.reference.values import Bits, Value, scalars, unpack
from interpreter.state import GREEN, CounterArray, CustomCrc, Digest, MeterArray, Table
from interpreter.targets import checks, resources
from interpreter.targets.engine import DigestMessage
from interpreter.targets.hashes import CUSTOM_CRCS, fold, words
from interpreter.targets.psa.packet import PORT_RECIRCULATE
from interpreter.targets.target import Externs

if TYPE_CHECKING:
    from interpreter.targets.psa.target import Psa

_COLOURS = ("GREEN", "YELLOW", "RED")
_ALGORITHMS = {"ONES_COMPLEMENT16": "csum16", "TARGET_DEFAULT": "crc32"}

EXTERNS: Externs[Psa] = Externs(
    {
        "assert": checks.check,
        "assume": checks.check,
        "Register.write": resources.write_register,
        "psa_normal": lambda _, call: not call[0]["drop"] and not call[0]["resubmit"],
        "psa_resubmit": lambda _, call: not call[0]["drop"] and call[0]["resubmit"],
        "psa_clone_i2e": lambda _, call: call[0]["clone"],
        "psa_clone_e2e": lambda _, call: call[0]["clone"],
        "psa_recirculate": lambda _, call: (
            not call[0]["drop"] and call[1]["egress_port"] == PORT_RECIRCULATE
        ),
    }
)


def declare_state(target: Psa) -> None:
    state = target.state
    for instance in ir.find_all(target.program, ir.ExternInstance):
        match instance.type.name:
            case "Counter":
                resources.add_counter(state, instance)
            case "Meter":
                resources.add_meter(state, instance)
            case "Register":
                resources.add_register(state, instance)
            case "Digest":
                number = len(state.digests) + 1
                state.add(
                    state.digests,
                    Digest(instance.name, number, instance.type.arguments[0], instance),
                )
            case "Hash" | "Checksum" | "ActionSelector":
                if initial := CUSTOM_CRCS.get(_algorithm(instance)):
                    crc = CustomCrc(state.ledger, instance, instance.name, initial)
                    target.custom_crcs[instance] = state.crcs.setdefault(instance.name, crc)
    for table in state.tables.values():
        _attach_properties(target, table)


def _attach_properties(target: Psa, table: Table) -> None:
    state = target.state
    for instance in resources.property_instances(table, "psa_direct_counter"):
        resources.add_counter(state, instance, table)
    for instance in resources.property_instances(table, "psa_direct_meter"):
        resources.add_meter(state, instance, table)
    for instance in resources.property_instances(table, "psa_implementation"):
        selects = instance.type.name == "ActionSelector"
        size = resources.number_argument(instance, 1 if selects else 0)
        resources.attach_profile(
            state, table, instance, size, _algorithm(instance) if selects else None
        )
    timeout = table.declaration.properties.get("psa_idle_timeout")
    if resources.member_name(timeout) == "NOTIFY_CONTROL":
        resources.support_timeouts(state, table)


def _algorithm(instance: ir.ExternInstance | None) -> str:
    assert instance is not None
    name = resources.enum_argument(instance, 0)
    return _ALGORITHMS.get(name, name.lower())


@EXTERNS.add("Hash.get_hash")
def get_hash(target: Psa, call: Invocation) -> int:
    data = call.bits(0 if len(call) == 1 else 1).to_bytes()
    value = target.hash(_algorithm(call.instance), data, call.instance)
    return value if len(call) == 1 else int(call[0] + (value % call[2] if call[2] > 0 else 0))


@EXTERNS.add("Checksum.clear", "InternetChecksum.clear")
def clear_checksum(target: Psa, call: Invocation) -> None:
    target.packet.checksum_inputs.pop(call.instance, None)
    target.packet.checksum_sums.pop(call.instance, None)


@EXTERNS.add("Checksum.update")
def update_checksum(target: Psa, call: Invocation) -> None:
    inputs = target.packet.checksum_inputs
    inputs[call.instance] = inputs.get(call.instance, Bits()) + call.bits(0)


@EXTERNS.add("Checksum.get")
def get_checksum(target: Psa, call: Invocation) -> int:
    data = target.packet.checksum_inputs.get(call.instance, Bits()).to_bytes()
    return target.hash(_algorithm(call.instance), data, call.instance)


@EXTERNS.add("InternetChecksum.add", "InternetChecksum.subtract")
def add_to_checksum(target: Psa, call: Invocation) -> None:
    complement = 0xFFFF if call.expression.name == "subtract" else 0
    total = sum(word ^ complement for word in words(call.bits(0).to_bytes()))
    target.packet.checksum_sums[call.instance] = fold(get_checksum_state(target, call) + total)


@EXTERNS.add("InternetChecksum.get_state")
def get_checksum_state(target: Psa, call: Invocation) -> int:
    return target.packet.checksum_sums.get(call.instance, 0)


@EXTERNS.add("InternetChecksum.set_state")
def set_checksum_state(target: Psa, call: Invocation) -> None:
    target.packet.checksum_sums[call.instance] = call[0]


@EXTERNS.add("InternetChecksum.get")
def get_internet_checksum(target: Psa, call: Invocation) -> int:
    return target.packet.checksum_sums.get(call.instance, 0) ^ 0xFFFF


@EXTERNS.add("Random.read")
def read_random(target: Psa, call: Invocation) -> int:
    assert call.instance is not None
    type_ = call.expression.type
    low, high = (unpack(type_, resources.number_argument(call.instance, i)) for i in range(2))
    return target.state.random.between(low, high, ir.bit_width(type_))


@EXTERNS.add("Counter.count")
def count(target: Psa, call: Invocation) -> None:
    if counter := resources.indexed(target, call, CounterArray, call[0]):
        counter.count(call[0], len(target.packet.data))


@EXTERNS.add("DirectCounter.count")
def count_entry(target: Psa, call: Invocation) -> None:
    """Counts the entry that its table last chose, which may be the default one."""
    if call.instance in target.packet.hits:
        counter = target.state.resource(call.instance, CounterArray)
        counter.count(target.packet.hits[call.instance], len(target.packet.data))


@EXTERNS.add("Meter.execute")
def execute_meter(target: Psa, call: Invocation) -> int:
    return _colour(
        target, call, resources.indexed(target, call, MeterArray, call[0]), call[0], len(call) > 1
    )


@EXTERNS.add("DirectMeter.execute")
def execute_direct_meter(target: Psa, call: Invocation) -> int:
    if call.instance not in target.packet.hits:
        return _colour(target, call, None, 0, len(call) > 0)
    meter = target.state.resource(call.instance, MeterArray)
    return _colour(target, call, meter, target.packet.hits[call.instance], len(call) > 0)


def _colour(
    target: Psa, call: Invocation, meter: MeterArray | None, index: int, aware: bool
) -> int:
    """A colour-`aware` call gives the packet's colour so far as its last argument."""
    colour = _COLOURS.index(call.member_name(-1)) if aware else GREEN
    if meter is not None:
        colour = meter.execute(index, len(target.packet.data), target.state.clock.now(), colour)
    assert isinstance(call.expression.type, ir.EnumType)
    return call.expression.type.members[_COLOURS[colour]]


@EXTERNS.add("Register.read")
def read_register(target: Psa, call: Invocation) -> Value:
    return resources.read_register(target, call, call[0])


@EXTERNS.add("Digest.pack")
def pack_digest(target: Psa, call: Invocation) -> None:
    digest = target.state.resource(call.instance, Digest)
    target.outcome.digests.append(DigestMessage(digest, tuple(scalars(digest.type, call[0]))))
