"""Stratum's chassis config, a text protobuf that lists the switch's ports."""

from typing import NamedTuple

from google.protobuf import text_format

from interpreter.diagnostics import InputError, Span
from interpreter.textfile import read_text
from p4runtime_server.device import ChassisPort
from p4runtime_server.messages import Message, define_module

_ENABLED = 1

# The fields of Stratum's common.proto that a software switch's config has.
_stratum = define_module(
    "stratum.hal",
    {
        "ChassisConfig": "string description 1, Chassis chassis 2, Node[] nodes 3, "
        "SingletonPort[] singleton_ports 4",
        "Chassis": "Platform platform 1, string name 2",
        "Node": "uint64 id 1, string name 2, int32 slot 3, int32 index 4",
        "SingletonPort": "uint32 id 1, string name 2, int32 slot 3, int32 port 4, int32 channel 5, "
        "uint64 speed_bps 6, PortConfigParams config_params 8, uint64 node 9",
        "PortConfigParams": "AdminState admin_state 1",
    },
    {
        "AdminState": "ADMIN_STATE_UNKNOWN ADMIN_STATE_ENABLED ADMIN_STATE_DISABLED "
        "ADMIN_STATE_DIAG",
        "Platform": "PLT_UNKNOWN PLT_GENERIC_TRIDENT_PLUS PLT_GENERIC_TRIDENT2 "
        "PLT_GENERIC_TOMAHAWK PLT_GENERIC_TOMAHAWK_PLUS PLT_GENERIC_TOMAHAWK2 "
        "PLT_GENERIC_TOMAHAWK3 PLT_MLNX_SN2700 PLT_P4_SOFT_SWITCH "
        "PLT_NP4_INTEL_N3000 PLT_GENERIC_BAREFOOT_TOFINO "
        "PLT_GENERIC_BAREFOOT_TOFINO2",
    },
)


class Chassis(NamedTuple):
    ports: tuple[ChassisPort, ...] = ()
    warnings: tuple[str, ...] = ()


def read_chassis(path: str, device_id: int) -> Chassis:
    config, warnings = _parse(read_text(path), path)
    ports: dict[int, ChassisPort] = {}
    for node in config.nodes:
        if node.id != device_id:
            raise InputError(
                f"it describes node {node.id}, and -device_id is {device_id}", Span(path)
            )
    for port in config.singleton_ports:
        place = f"the singleton port with id {port.id}"
        if not port.name:
            raise InputError(f"{place} needs its interface's name", Span(path))
        if port.node != device_id:
            raise InputError(f"{place} is on node {port.node}, not {device_id}", Span(path))
        if port.id in ports or any(other.name == port.name for other in ports.values()):
            raise InputError(f"{place} repeats another's id or name ({port.name})", Span(path))
        if not port.config_params.admin_state:
            warnings.append(
                f"{path}: {place} stays down: it lacks admin_state: ADMIN_STATE_ENABLED"
            )
        # A name may be LABEL@INTERFACE.
        interface, enabled = (
            port.name.rpartition("@")[2],
            port.config_params.admin_state == _ENABLED,
        )
        ports[port.id] = ChassisPort(port.id, port.name, interface, enabled, port.speed_bps)
    if not ports:
        warnings.append(f"{path} has no singleton_ports")
    return Chassis(tuple(ports.values()), tuple(warnings))


def _parse(text: str, path: str) -> tuple[Message, list[str]]:
    """Settings for hardware are passed over, with a warning that names the first."""
    try:
        try:
            return text_format.Parse(text, _stratum.ChassisConfig()), []
        except text_format.ParseError as unknown:
            config = text_format.Parse(text, _stratum.ChassisConfig(), allow_unknown_field=True)
            return config, [f"{path}:{unknown} Such fields have no effect."]
    except text_format.ParseError as error:
        line, column = error.GetLine() or 0, error.GetColumn() or 1
        source = text.split("\n")[line - 1] if line else ""
        problem = str(error).rpartition(f"{source}': ")[2].removeprefix(f"{line}:{column} : ")
        span = Span(path, line, column, source_line=source)
        raise InputError(f"the chassis config is damaged: {problem[:200]}", span) from None
    except RecursionError:
        raise InputError("the chassis config nests too deeply", Span(path)) from None
