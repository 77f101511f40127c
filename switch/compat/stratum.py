"""stratum_bmv2: Stratum's flags and chassis config, as the daemon's settings."""

import argparse
import os
import sys
from collections.abc import Iterator
from dataclasses import replace

from interpreter.diagnostics import InputError, Span
from interpreter.textfile import read_text
from interpreter.version import __version__
from p4runtime_server.gnmi.chassis import Chassis, read_chassis
from switch.compat import simple_switch
from switch.compat.flags import add_ignored_flags, ignored_note
from switch.daemon import values
from switch.daemon.settings import PortSpec, Settings
from switch.inputs.flags.option import argument_type
from switch.inputs.flags.target import ENGINE

# Stratum's packages ship a program of this name that drops everything, as having none does.
_EMPTY_PIPELINE = "dummy.json"
_LOG_LEVELS = ("trace", "debug", "info", "warn", "error", "off")
_FALSE = ("0", "f", "false", "n", "no")
_IGNORED_SWITCHES = (
    "alsologtostderr colorlogtostderr logtostderr logtosyslog status_macros_log_stack_trace "
    "util_status_save_stack_trace warmboot"
)
_IGNORED_WITH_VALUES = (
    "auth_policy_file_path client_cert_file client_key_file file_change_poll_timeout_ms "
    "forwarding_pipeline_configs_file gnmi_capabilities_file grpc_keepalive_min_ping_interval "
    "grpc_keepalive_permit grpc_keepalive_time_ms grpc_keepalive_timeout_ms grpc_max_recv_msg_size "
    "grpc_max_send_msg_size log_dir logbuflevel logbufsecs max_log_size "
    "max_num_controller_connections max_num_controllers_per_node max_num_errors_to_track "
    "membership_info_file_path minloglevel persistent_config_dir read_req_log_file "
    "stderrthreshold v vmodule write_req_log_file"
)
_SWITCHES = ("console_logging", "enable_authorization", *_IGNORED_SWITCHES.split())


def run_stratum(words: list[str]) -> int:
    from switch.daemon.main import run_daemon

    settings, notes = read_flags(words)
    return run_daemon(simple_switch.without_missing_interfaces(settings), notes=notes)


def read_flags(words: list[str]) -> tuple[Settings, list[str]]:
    """The settings, and the lines to log. Warnings about the chassis config are printed."""
    parser = _parser()
    given = parser.parse_intermixed_args(list(_as_long_options(words)))
    if given.enable_authorization == "true":
        parser.error("Petrel has no authorization policies, so -enable_authorization must be off")
    if bool(given.server_cert_file) != bool(given.server_key_file) or (
        given.ca_cert_file and not given.server_cert_file
    ):
        parser.error("TLS needs both -server_cert_file and -server_key_file")
    chassis = _chassis(given.chassis_config_file, given.device_id)
    ports = [PortSpec(port.number, port.interface) for port in chassis.ports if port.enabled]
    program = given.initial_pipeline
    has_program = program and os.path.basename(program) != _EMPTY_PIPELINE
    logging = ["--log-console"] * (given.console_logging == "true")
    settings, _ = simple_switch.read_flags(
        [
            "--no-p4",
            f"--log-level={given.bmv2_log_level}",
            *logging,
            *(f"--interface={port.number}@{port.name}" for port in (*ports, *given.ports)),
        ],
        grpc=True,
    )
    first, *others = _addresses(given.external_stratum_urls, given.local_stratum_url, parser)
    settings = replace(
        settings,
        program=program if has_program else None,
        engine=given.engine,
        device_id=given.device_id,
        cpu_port=given.cpu_port,
        grpc_address=first,
        other_grpc_addresses=tuple(others),
        chassis_ports=chassis.ports,
        thrift_port=None,
        # Stratum does not ask clients for certificates, so it has no use for the authority.
        tls_certificate=given.server_cert_file or None,
        tls_key=given.server_key_file or None,
    )
    note = ignored_note(flag.removeprefix("-") for flag in given.ignored)
    return settings, [note] if note else []


def _chassis(path: str, device_id: int) -> Chassis:
    if not path:
        return Chassis()
    if os.path.exists(path):
        chassis = read_chassis(path, device_id)
    else:  # Stratum starts all the same
        chassis = Chassis(warnings=(f"there is no chassis config {path}, so it gives no ports",))
    for warning in chassis.warnings:
        print(f"petrel: warning: {warning}", file=sys.stderr)
    return chassis


def _addresses(external: str, local: str, parser: argparse.ArgumentParser) -> list[str]:
    """A local address is left out where an external one has the same port."""
    addresses = list(dict.fromkeys(filter(None, map(str.strip, external.split(",")))))
    if not addresses:
        parser.error("-external_stratum_urls needs an address, such as 0.0.0.0:9559")
    if local and all(each.rpartition(":")[2] != local.rpartition(":")[2] for each in addresses):
        addresses.append(local)
    return addresses


def _as_long_options(words: list[str], within: tuple[str, ...] = ()) -> Iterator[str]:
    """From gflags' spellings: one dash or two, `-noNAME`, `-NAME VALUE` and `-flagfile`."""
    remaining = iter(words)
    for word in remaining:
        if not word.startswith("-") or word == "--":
            yield word
            continue
        name, has_value, value = word.lstrip("-").partition("=")
        name = name.replace("-", "_")
        if name in _SWITCHES:
            yield f"--{name}={'false' if value.lower() in _FALSE else 'true'}"
        elif name.removeprefix("no") in _SWITCHES:
            yield f"--{name.removeprefix('no')}=false"
        elif name in ("help", "h", "helpshort", "helpfull", "version"):
            yield "--version" if name == "version" else "--help"
        elif name == "flagfile":
            for path in filter(None, (value if has_value else next(remaining, "")).split(",")):
                if os.path.realpath(path) in within:
                    raise InputError("this file of flags names itself", Span(path))
                lines = [line.strip() for line in read_text(path).split("\n")]
                flags = [line for line in lines if line.startswith("-")]
                yield from _as_long_options(flags, (*within, os.path.realpath(path)))
        elif has_value or (value := next(remaining, "")):
            yield f"--{name}={value}"
        else:
            yield f"--{name}"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="stratum_bmv2",
        description="The Petrel switch, with Stratum's flags. One dash does as well as two.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("ports", nargs="*", type=argument_type(values.port_of_kind("interface")), metavar="N@IFACE")
    add("--device_id", type=argument_type(values.device_id), default=1, metavar="N")
    add("--cpu_port", type=argument_type(values.port_number), default=64, metavar="N")
    add("--chassis_config_file", default="", metavar="FILE", help="the ports")
    add("--initial_pipeline", default="", metavar="FILE", help="runs until a controller's push")
    add("--external_stratum_urls", default="0.0.0.0:9339,0.0.0.0:9559", metavar="HOST:PORT,...")
    add("--local_stratum_url", default="", metavar="HOST:PORT")
    for name in ("ca_cert", "server_cert", "server_key"):
        add(f"--{name}_file", metavar="PEM")
    add("--bmv2_log_level", choices=_LOG_LEVELS, default="info")
    add("--console_logging", default="true", metavar="true|false")
    add("--enable_authorization", help=argparse.SUPPRESS)
    ENGINE.add_to(parser, default=Settings.engine)
    add("--version", action="version", version=f"stratum_bmv2 (petrel {__version__})")
    ignored = f"{_IGNORED_SWITCHES} {_IGNORED_WITH_VALUES}".split()
    add_ignored_flags(parser, (), [f"--{name}" for name in ignored])
    return parser
