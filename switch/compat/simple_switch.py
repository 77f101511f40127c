"""simple_switch and simple_switch_grpc: bmv2's flags, as the daemon's settings."""

import argparse
import os
import re
import socket
import sys
from dataclasses import replace

from interpreter.version import __version__
from switch.compat.flags import add_ignored_flags, ignored_note
from switch.daemon import values
from switch.daemon.settings import DEFAULT_PACKET_LOG_RATE, PortSpec, Settings
from switch.inputs.flags.option import argument_type, whole_number
from switch.inputs.flags.target import DROP_PORT, ENGINE, MAX_PRIORITY_QUEUES

_JSON_VERSION = "2.24"
_DEFAULT_THRIFT_PORT = 9090
_LOG_LEVELS = {
    "trace": "info",
    "debug": "info",
    "info": "info",
    "warn": "warning",
    "error": "error",
    "off": "critical",
}
_LEVELS_WITH_PACKETS = ("trace", "debug")

_amount = argument_type(whole_number(0, 2**32 - 1))
_port = argument_type(values.port_of_kind("interface"))


def run_thrift_switch(words: list[str]) -> int:
    return _run(*read_flags(words, grpc=False))


def run_grpc_switch(words: list[str]) -> int:
    return _run(*read_flags(words, grpc=True))


def _run(settings: Settings, notes: list[str]) -> int:
    from switch.daemon.main import run_daemon

    return run_daemon(without_missing_interfaces(settings), notes=notes)


def without_missing_interfaces(settings: Settings) -> Settings:
    """bmv2 runs without them, and scripts count on it to name more ports than they have made."""
    present = {name for _, name in socket.if_nameindex()}
    missing = [p for p in settings.ports if p.kind == "interface" and p.name not in present]
    for port in missing:
        problem = f"there is no interface named {port.name}, so port {port.number} is left out"
        print(f"petrel: warning: {problem}", file=sys.stderr)
    return replace(settings, ports=tuple(port for port in settings.ports if port not in missing))


def _name_in_mininet(ports: list[PortSpec]) -> str | None:
    """Mininet names a switch's interfaces after it, and `petrel trace --switch s1` should work."""
    names = (re.fullmatch(r"(\w[\w.-]*)-eth\d+", port.name, re.ASCII) for port in ports)
    return next((name[1] for name in names if name), None)


def read_flags(words: list[str], *, grpc: bool) -> tuple[Settings, list[str]]:
    """The settings, and the lines to log. bmv2 takes some flags only after `--`; we, anywhere."""
    parser = _parser(grpc)
    given = parser.parse_args([word for word in words if word != "--"])
    if given.program is None and given.pcap and os.path.isfile(given.pcap):
        given.program, given.pcap = given.pcap, "."
    if given.program is None and not given.no_p4:
        parser.error("give a program, or --no-p4")
    if given.log_console and given.log_file:
        parser.error("the log goes to one place: give --log-console or --log-file")
    settings = _common_settings(given)
    if grpc:
        settings = _with_grpc(settings, given, parser)
    note = ignored_note(given.ignored)
    return settings, [note] if note else []


def _common_settings(given: argparse.Namespace) -> Settings:
    logs_packets = (given.log_console or given.log_file) and given.log_level in _LEVELS_WITH_PACKETS
    ports: list[PortSpec] = given.interface
    if given.use_files is not None:
        ports = [port._replace(kind="files") for port in ports]
    return Settings(
        program=None if given.no_p4 else given.program,
        name=_name_in_mininet(ports),
        engine=given.engine,
        ports=tuple(ports),
        pcap=given.pcap,
        replay_delay=given.use_files or 0,
        drop_port=given.drop_port,
        priority_queues=min(given.priority_queues, MAX_PRIORITY_QUEUES),
        device_id=given.device_id,
        grpc_address=None,
        thrift_port=_DEFAULT_THRIFT_PORT if given.thrift_port is None else given.thrift_port,
        thrift_host=given.thrift_ip,
        notifications_address=given.notifications_addr,
        bmv2_habits=True,
        log_level=_LOG_LEVELS[given.log_level],
        log_file=f"{given.log_file}.txt" if given.log_file else None,
        log_file_bytes=given.log_file_max_size,
        log_file_count=given.log_file_max_files,
        log_to_stdout=given.log_console,
        log_packets=DEFAULT_PACKET_LOG_RATE if logs_packets else 0,
    )


def _with_grpc(
    settings: Settings, given: argparse.Namespace, parser: argparse.ArgumentParser
) -> Settings:
    if given.grpc_server_with_client_auth and not given.grpc_server_ssl:
        parser.error("--grpc-server-with-client-auth needs --grpc-server-ssl")
    if given.grpc_server_ssl:
        settings = replace(
            settings,
            tls=True,
            tls_certificate=given.grpc_server_cert,
            tls_key=given.grpc_server_key,
            tls_authority=given.grpc_server_cacert,
            tls_require_client=given.grpc_server_with_client_auth,
        )
    return replace(
        settings,
        grpc_address=given.grpc_server_addr,
        cpu_port=given.cpu_port,
        # Labs written for a build without Thrift start many switches and name no port.
        thrift_optional=given.thrift_port is None,
    )


def _parser(grpc: bool) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="simple_switch_grpc" if grpc else "simple_switch",
        description="The Petrel switch, with bmv2's flags.",
    )
    add = parser.add_argument
    add("program", nargs="?", help="bmv2 JSON, a device config or P4 source")
    add("--no-p4", action="store_true", help="start without a program")
    add("-i", "--interface", type=_port, action="append", default=[], metavar="N@IFACE")
    add("--pcap", nargs="?", const=".", metavar="DIR", help="write IFACE_in.pcap, IFACE_out.pcap")
    add("--use-files", type=_amount, metavar="SECONDS", help="replay IFACE_in.pcap after a wait")
    add("--device-id", type=argument_type(values.device_id), default=0, metavar="N")
    add("--thrift-port", type=argument_type(values.tcp_port), metavar="N", help="default: 9090")
    add("--thrift-ip", default="127.0.0.1", metavar="HOST", help="default: loopback only")
    add("--notifications-addr", metavar="URL")
    DROP_PORT.add_to(parser, default=Settings.drop_port)
    add("--priority-queues", type=argument_type(whole_number(1, 2**32 - 1)), default=1, metavar="N")
    ENGINE.add_to(parser, default=Settings.engine)
    add("--log-console", action="store_true")
    add("--log-file", metavar="NAME", help="log to NAME.txt")
    add("-L", "--log-level", choices=_LOG_LEVELS, default="trace")
    add("--log-flush", action="store_true", help="the log is always flushed")
    add("--log-file-max-size", type=_amount, default=5 << 20, metavar="BYTES")
    add("--log-file-max-files", type=_amount, default=3, metavar="N")
    add("-v", "--version", action="version", version=f"petrel {__version__}")
    add("--json-version", action="version", version=_JSON_VERSION)
    with_values = [
        "--nanolog",
        "--debugger-addr",
        "--dump-packet-data",
        "--packet-in",
        "--restore-state",
        "--max-port-count",
        "--max-mc-groups",
        "--max-l1-entries",
        "--max-l2-entries",
        "--load-modules",
    ]
    if grpc:
        _add_grpc_flags(parser)
        with_values.append("--dp-grpc-server-addr")
    add_ignored_flags(parser, ["--debugger", "--enable-swap", "--disable-swap"], with_values)
    return parser


def _add_grpc_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--grpc-server-addr", default="0.0.0.0:9559", metavar="HOST:PORT")
    parser.add_argument("--cpu-port", type=argument_type(values.port_number), metavar="N")
    parser.add_argument("--grpc-server-ssl", action="store_true")
    parser.add_argument("--grpc-server-with-client-auth", action="store_true")
    for name in ("cert", "key", "cacert"):
        parser.add_argument(f"--grpc-server-{name}", metavar="PEM")
