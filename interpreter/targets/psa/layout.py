"""What a PSA program's externs ask of the state."""

from interpreter import ir
from interpreter.state import Digest
from interpreter.targets import layout
from interpreter.targets.extern_host import ExternHost

_ALGORITHMS = {"ONES_COMPLEMENT16": "csum16", "TARGET_DEFAULT": "crc32"}


def algorithm_of(instance: ir.ExternInstance | None) -> str:
    """The hash of a `Hash`, `Checksum` or `ActionSelector`, by its name in V1Model."""
    assert instance is not None
    name = layout.enum_argument(instance, 0)
    return _ALGORITHMS.get(name, name.lower())


def _has_timeouts(table: ir.Table) -> bool:
    return layout.member_name(table.properties.get("psa_idle_timeout")) == "NOTIFY_CONTROL"


_VOCABULARY = layout.Vocabulary(
    counter="Counter",
    meter="Meter",
    register="Register",
    profile="ActionProfile",
    selector="ActionSelector",
    direct_counters="psa_direct_counter",
    direct_meters="psa_direct_meter",
    implementation="psa_implementation",
    algorithm_of=algorithm_of,
    has_timeouts=_has_timeouts,
)


def declare_state(target: ExternHost) -> None:
    state = target.state
    layout.declare_shared_state(target, _VOCABULARY)
    for instance in ir.find_all(target.program, ir.ExternInstance):
        if instance.type.name == "Digest":
            number, type_ = len(state.digests) + 1, instance.type.arguments[0]
            state.add(state.digests, Digest(instance.name, number, type_, instance))
        elif instance.type.name in ("Hash", "Checksum"):
            layout.add_crc(target, instance, instance.name, algorithm_of(instance))
