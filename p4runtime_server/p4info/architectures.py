"""What each architecture calls the externs and table properties that P4Info describes."""

from collections.abc import Mapping
from typing import NamedTuple

from interpreter import ir
from interpreter.state.ids import Kind


class StandardExtern(NamedTuple):
    """`index_position` is that of the index type among the type arguments."""

    kind: Kind
    size_parameter: str = "size"
    index_position: int | None = None


class Architecture(NamedTuple):
    """`attachments` are the table properties that name a profile, a counter and a meter."""

    name: str
    externs: Mapping[str, StandardExtern]
    attachments: tuple[str, ...] = ()
    idle_property: str = ""


_V1MODEL = {
    "action_profile": StandardExtern(Kind.ACTION_PROFILE),
    "action_selector": StandardExtern(Kind.ACTION_PROFILE),
    "counter": StandardExtern(Kind.COUNTER, index_position=0),
    "direct_counter": StandardExtern(Kind.DIRECT_COUNTER),
    "meter": StandardExtern(Kind.METER, index_position=0),
    "direct_meter": StandardExtern(Kind.DIRECT_METER),
    "register": StandardExtern(Kind.REGISTER, index_position=1),
}
_PSA = {
    "ActionProfile": StandardExtern(Kind.ACTION_PROFILE),
    "ActionSelector": StandardExtern(Kind.ACTION_PROFILE),
    "Counter": StandardExtern(Kind.COUNTER, "n_counters", index_position=1),
    "DirectCounter": StandardExtern(Kind.DIRECT_COUNTER),
    "Meter": StandardExtern(Kind.METER, "n_meters", index_position=0),
    "DirectMeter": StandardExtern(Kind.DIRECT_METER),
    "Register": StandardExtern(Kind.REGISTER, index_position=1),
    "Digest": StandardExtern(Kind.DIGEST),
}
_BY_PACKAGE = {
    "V1Switch": Architecture(
        "v1model", _V1MODEL, ("implementation", "counters", "meters"), "support_timeout"
    ),
    "PSA_Switch": Architecture(
        "psa",
        _PSA,
        ("psa_implementation", "psa_direct_counter", "psa_direct_meter"),
        "psa_idle_timeout",
    ),
    "ebpfFilter": Architecture("ebpf", {}),
    "ubpf": Architecture("ubpf", {"Register": _PSA["Register"]}),
}


def architecture_of(program: ir.Program) -> Architecture:
    """By the package of `main` or, if that is the program's own, by the header it includes."""
    if program.main is not None and program.main.type.name in _BY_PACKAGE:
        return _BY_PACKAGE[program.main.type.name]
    includes_psa = any(declared.name == "PSA_CounterType_t" for declared in program.types)
    return _BY_PACKAGE["PSA_Switch" if includes_psa else "V1Switch"]
