"""PSA's externs."""

from __future__ import annotations

from typing import TYPE_CHECKING

from interpreter import ir
from interpreter.reference.interface import Invocation
from interpreter.runtime.outcomes import DigestMessage
from interpreter.runtime.values import Bits, Value, scalars, unpack
from interpreter.state import GREEN, CounterArray, Digest, MeterArray
from interpreter.targets import arrays, checks, layout
from interpreter.targets.extern_host import Externs
from interpreter.targets.hashes import fold, words
from interpreter.targets.psa.layout import algorithm_of
from interpreter.targets.psa.packet import PORT_RECIRCULATE

if TYPE_CHECKING:
    from interpreter.targets.psa.target import Psa

_COLOURS = ("GREEN", "YELLOW", "RED")

EXTERNS: Externs[Psa] = Externs(
    {
        "assert": checks.check,
        "assume": checks.check,
        "Register.write": arrays.write_register,
        "psa_normal": lambda _, call: not call[0]["drop"] and not call[0]["resubmit"],
        "psa_resubmit": lambda _, call: not call[0]["drop"] and call[0]["resubmit"],
        "psa_clone_i2e": lambda _, call: call[0]["clone"],
        "psa_clone_e2e": lambda _, call: call[0]["clone"],
        "psa_recirculate": lambda _, call: (
            not call[0]["drop"] and call[1]["egress_port"] == PORT_RECIRCULATE
        ),
    }
)
NUMBERS = {
    "Hash.get_hash": ("return", "base", "max"),
    "Checksum.get": ("return",),
    "Random.read": ("return",),
    "Counter.count": ("index",),
    "Meter.execute": ("index",),
    "Register.read": ("index",),
    "Register.write": ("index",),
}


@EXTERNS.add("Hash.get_hash")
def get_hash(target: Psa, call: Invocation) -> int:
    """As in bmv2's psa_switch, and unlike V1Model, the data is padded on the left."""
    bits = call.bits(0 if len(call) == 1 else 1)
    data = (Bits(0, -bits.width % 8) + bits).to_bytes()
    value = target.hash(algorithm_of(call.instance), data, call.instance)
    return value if len(call) == 1 else int(call[0] + (value % call[2] if call[2] > 0 else 0))


@EXTERNS.add("Checksum.clear", "InternetChecksum.clear")
def clear_checksum(target: Psa, call: Invocation) -> None:
    target.packet.clear_checksum(call.instance)


@EXTERNS.add("Checksum.update")
def update_checksum(target: Psa, call: Invocation) -> None:
    inputs = target.packet.checksum_inputs
    inputs[call.instance] = inputs.get(call.instance, Bits()) + call.bits(0)


@EXTERNS.add("Checksum.get")
def get_checksum(target: Psa, call: Invocation) -> int:
    data = target.packet.checksum_inputs.get(call.instance, Bits()).to_bytes()
    return target.hash(algorithm_of(call.instance), data, call.instance)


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
    low, high = (unpack(type_, layout.number_argument(call.instance, i)) for i in range(2))
    return target.state.random.between(low, high, ir.bit_width(type_))


@EXTERNS.add("Counter.count")
def count(target: Psa, call: Invocation) -> None:
    if counter := arrays.indexed(target, call, CounterArray, call[0]):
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
        target, call, arrays.indexed(target, call, MeterArray, call[0]), call[0], len(call) > 1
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
    return arrays.read_register(target, call, call[0])


@EXTERNS.add("Digest.pack")
def pack_digest(target: Psa, call: Invocation) -> None:
    digest = target.state.resource(call.instance, Digest)
    target.outcome.digests.append(DigestMessage(digest, tuple(scalars(digest.type, call[0]))))
