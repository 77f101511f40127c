"""A running lab. It is made inside the sandbox, which also takes it down."""

import os
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import IO, Any

from interpreter.diagnostics import Diagnostic, InputError
from interpreter.load import LoadedProgram, load_file
from interpreter.plugins import load_plugins
from switch.daemon.client import LAB_SWITCHES_VARIABLE
from switch.daemon.settings import Settings
from switch.inputs.flags.source import source_options
from switch.network.lab import linux
from switch.network.lab.host_setup import run_natively
from switch.network.lab.sandbox import mount_sysfs
from switch.network.lab.switches import start_switches
from switch.network.lab.terminal import screen
from switch.network.lab.wiring import Wiring
from switch.network.topology import End, Host, Link, Topology

_CONTROLLER_START_SECONDS = 30
_HOST_COMMAND_SECONDS = 10
_LINK_NOTICE_SECONDS = 3


class Lab:
    def __init__(self, topology: Topology, shared: Settings) -> None:
        """`shared` holds the settings that every switch has."""
        self.topology = topology
        self.source_options = source_options(shared)
        load_plugins(shared.plugins)
        programs = self._load_programs()
        self.wiring = Wiring(topology)
        self.switches = start_switches(topology, shared, programs)
        for warning in self.wiring.warnings:
            warn(Diagnostic("warning", warning))
        for switch in self.switches.values():
            switch.wait_until_ready()
        for host in topology.hosts.values():
            self._set_up(host)
        if topology.controller:
            self._start_controller(topology.controller)

    def start(self, node: str | None, command: str, **options: Any) -> "subprocess.Popen[str]":
        """Start a shell command on a host, or beside the switches for any other `node`."""

        def start_from_thread() -> "subprocess.Popen[str]":
            if node in self.wiring.namespaces:
                linux.setns(self.wiring.namespaces[node].descriptor, linux.CLONE_NEWNET)
                linux.unshare(linux.CLONE_NEWNS | linux.CLONE_NEWUTS)
                mount_sysfs()
                socket.sethostname(node[:64])
            folder, environment = self.topology.folder, _environment()
            if node not in self.wiring.namespaces:
                environment[LAB_SWITCHES_VARIABLE] = " ".join(self.switches)
            return subprocess.Popen(
                command,
                shell=True,
                text=True,
                errors="replace",
                cwd=folder,
                env=environment,
                **options,
            )

        sys.stdout.flush()
        # Namespaces belong to threads, so one that is about to end can go where it likes.
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(start_from_thread).result()

    def set_link(self, link: Link, up: bool) -> None:
        """Returns once the switches have noticed, so that the next packet meets the new state."""
        self.wiring.set_link(link, up)
        deadline = time.monotonic() + _LINK_NOTICE_SECONDS
        for end in link.ends:
            while end.node in self.switches and self._is_up(end) != up:
                if time.monotonic() > deadline:
                    return
                time.sleep(0.01)

    def _is_up(self, end: End) -> bool:
        ports = self.switches[end.node].admin.status()["ports"]
        return any(port["up"] for port in ports if port["number"] == end.port)

    def _load_programs(self) -> dict[Path, LoadedProgram]:
        """A program's errors are reported once here, rather than once by each switch."""
        programs: dict[Path, LoadedProgram] = {}
        for switch in self.topology.switches.values():
            if switch.program and switch.program not in programs:
                programs[switch.program] = load_file(switch.program, self.source_options)
                for warning in programs[switch.program].warnings:
                    warn(warning)
        return programs

    def _set_up(self, host: Host) -> None:
        """As in the tutorials, a command that fails does not stop the lab."""
        with self.wiring.netlink(host.name) as netlink:
            for command in host.commands:
                try:
                    if not run_natively(command.text, netlink):
                        self._run_in_shell(host.name, command.text)
                except ValueError as failure:
                    message = f"this failed on {host.name}: {failure}"
                    warn(Diagnostic("warning", message, command.node.span))

    def _run_in_shell(self, node: str, command: str) -> None:
        quiet = subprocess.DEVNULL
        process = self.start(node, command, stdin=quiet, stdout=quiet, start_new_session=True)
        try:
            status = process.wait(_HOST_COMMAND_SECONDS)
        except subprocess.TimeoutExpired:
            late = f"it had not ended after {_HOST_COMMAND_SECONDS} s, and is left running"
            raise ValueError(f"{late}; a server needs `&` at the end") from None
        if status:
            raise ValueError(f"exit status {status}")

    def _start_controller(self, command: str) -> None:
        """A controller's first line of output says that the switches are programmed."""
        process = self.start(
            None, command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, start_new_session=True
        )
        is_ready = threading.Event()

        def relay(output: IO[str]) -> None:
            for line in output:
                screen.tell(f"controller: {line.rstrip()}")
                is_ready.set()
            if process.wait() and is_ready.is_set():
                ended = f"the controller ended with exit status {process.returncode}"
                warn(Diagnostic("warning", ended))
            is_ready.set()

        threading.Thread(target=relay, args=(process.stdout,), daemon=True).start()
        if not is_ready.wait(_CONTROLLER_START_SECONDS):
            silence = f"the controller has printed nothing in {_CONTROLLER_START_SECONDS} s"
            warn(Diagnostic("warning", f"{silence}; going on without waiting for it"))
        if process.returncode:
            raise InputError(f"the controller ended with exit status {process.returncode}")


def warn(diagnostic: Diagnostic) -> None:
    screen.warn(diagnostic.render())


def _environment() -> dict[str, str]:
    """Scripts get Petrel's Python, which has scapy, unless the user has activated another."""
    ours, theirs = str(Path(sys.executable).parent), os.environ.get("PATH", os.defpath)
    folders = [theirs, ours] if "VIRTUAL_ENV" in os.environ else [ours, theirs]
    path = os.pathsep.join([*folders, "/usr/sbin", "/sbin"])
    return {**os.environ, "PATH": path, "PYTHONUNBUFFERED": "1"}
