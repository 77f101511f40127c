"""What scripts import from bmv2's runtime_CLI.py and sswitch_CLI.py."""

import argparse
from collections.abc import Callable
from enum import IntEnum
from typing import Any

from switch.compat.thrift_client import CONNECTIONS, thrift_connect
from switch.control.cli.console import run_console, run_line

__all__ = [
    "PreType",
    "RuntimeAPI",
    "SimpleSwitchAPI",
    "get_parser",
    "load_json_config",
    "thrift_connect",
]

Services = list[tuple[str | None, object]]


class PreType(IntEnum):
    none = 0
    SimplePre = 1
    SimplePreLAG = 2


def get_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser()
    parser.add_argument("--thrift-port", type=int, default=9090)
    parser.add_argument("--thrift-ip", default="localhost")
    parser.add_argument("--json")
    parser.add_argument(
        "--pre", type=lambda name: PreType[name.replace("None", "none")], default=PreType.SimplePre
    )
    return parser


def load_json_config(*_: object, **__: object) -> None:
    """There is nothing to load: the switch itself reads the commands."""


class RuntimeAPI:
    @staticmethod
    def get_thrift_services(pre_type: int) -> Services:
        replication = (None, "simple_pre", "simple_pre_lag")[pre_type]
        return [("standard", None), (replication, None)]

    def __init__(self, pre_type: int, standard_client: Any, mc_client: Any = None) -> None:
        self.pre_type, self.client, self.mc_client = pre_type, standard_client, mc_client

    def onecmd(self, line: str) -> None:
        run_line(CONNECTIONS[self.client].answer, line)

    def cmdloop(self) -> None:
        run_console(CONNECTIONS[self.client].answer)

    def __getattr__(self, name: str) -> Callable[[str], None]:
        if not name.startswith("do_"):
            raise AttributeError(name)
        return lambda line: self.onecmd(f"{name.removeprefix('do_')} {line}")


class SimpleSwitchAPI(RuntimeAPI):
    @staticmethod
    def get_thrift_services(pre_type: int = 0) -> Services:
        return [("simple_switch", None)]

    def __init__(
        self, pre_type: int, standard_client: Any, mc_client: Any, sswitch_client: Any
    ) -> None:
        super().__init__(pre_type, standard_client, mc_client)
        self.sswitch_client = sswitch_client
