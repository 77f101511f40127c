"""A Mininet switch that runs Petrel.

    net.addSwitch("s1", cls=PetrelSwitch, program="router.p4", entries="s1-runtime.json")
    mn --custom THIS_FILE --switch petrel,program=router.p4,entries={name}-runtime.json

Mininet is usually installed for the system's Python and Petrel in a virtual environment. So
this file imports nothing of Petrel's: it starts the `petrel` command that was installed with it.
"""

import atexit
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from mininet.node import Switch

__all__ = ["PetrelSwitch"]

_START_SECONDS = 120
_STOP_SECONDS = 10
_FIRST_GRPC_PORT = 50051
_FIRST_THRIFT_PORT = 9090

_File = str | os.PathLike[str]


class PetrelSwitch(Switch):  # type: ignore[misc]
    """A P4 switch with P4Runtime and Thrift servers on loopback.

    program: P4 source or bmv2 JSON. Left out, a plain Ethernet switch; "none" for no program.
    entries: one or more files of runtime JSON or CLI commands.
    device_id, grpc_port, thrift_port: by default counted from 0, 50051 and 9090.
    options: more flags for `petrel run`.
    executable: the `petrel` command, if it is not found by itself.

    `{name}` in a file's name stands for the switch's.
    """

    _next_device_id = 0

    def __init__(
        self,
        name: str,
        program: _File | None = None,
        entries: _File | Sequence[_File] = (),
        device_id: int | None = None,
        grpc_port: int | None = None,
        thrift_port: int | None = None,
        cpu_port: int | None = None,
        log_file: _File | None = None,
        options: str | Sequence[str] = (),
        executable: _File | None = None,
        **parameters: Any,
    ) -> None:
        self.executable = os.fspath(executable) if executable else _find_petrel()
        self.device_id = PetrelSwitch._next_device_id if device_id is None else device_id
        PetrelSwitch._next_device_id = max(PetrelSwitch._next_device_id, self.device_id + 1)
        # Mininet wants an OpenFlow id, and can make one only from a name with a number in it.
        parameters.setdefault("dpid", f"{self.device_id + 1:x}")
        super().__init__(name, **parameters)
        files = [entries] if isinstance(entries, str | os.PathLike) else entries
        self.program = self._own(program) if program else None
        self.entries = [self._own(file) for file in files]
        self.grpc_port = grpc_port or _FIRST_GRPC_PORT + self.device_id
        self.thrift_port = thrift_port or _FIRST_THRIFT_PORT + self.device_id
        self.cpu_port = cpu_port
        self.log_file = self._own(log_file) if log_file else None
        self.options = options.split() if isinstance(options, str) else list(options)
        self._daemon: subprocess.Popen[bytes] | None = None
        self._scratch: Path | None = None

    def start(self, controllers: object = ()) -> None:
        """Start the daemon and wait until it forwards. OpenFlow controllers are ignored.

        A switch that runs already is left as it is.
        """
        if self.connected():
            return
        self._end_daemon()  # what is left of one that died
        if not self.shell:
            raise RuntimeError(f"switch {self.name} cannot start: Mininet has terminated it")
        # Mininet brings `lo` up only in hosts, and the servers listen on it.
        self.cmd("ip link set lo up")
        self._scratch = Path(tempfile.mkdtemp(prefix=f"petrel-{self.name}-"))
        atexit.register(self._end_daemon)  # a script that fails would leave its ports busy
        log = Path(self.log_file or self._scratch / "log")
        for interface in self._data_ports().values():
            _silence(self, interface)
        with log.open("wb") as output:
            self._daemon = self.popen(
                [self.executable, "run", *self._arguments(self._scratch)],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )
        deadline = time.monotonic() + _START_SECONDS
        while b"petrel: ready" not in log.read_bytes():
            if not self.connected() or time.monotonic() > deadline:
                said = log.read_text(errors="replace")
                self._end_daemon()
                raise RuntimeError(f"switch {self.name} did not start:\n{said}")
            time.sleep(0.05)

    def stop(self, deleteIntfs: bool = True) -> None:
        self._end_daemon()
        if self.shell:
            super().stop(deleteIntfs)

    def terminate(self) -> None:
        """The daemon is no child of the node's shell, so it would outlive that."""
        self._end_daemon()
        super().terminate()

    def attach(self, interface: Any) -> None:
        """Take up a link that was added after the start, as Mininet's Open vSwitch class does."""
        interface = self.intf(interface)
        if self.connected():
            _silence(self, interface)
            interface.ifconfig("up")
            self.cli(f"port_add {interface.name} {self.ports[interface]}")
            if self.program is None:
                self.cli(f"mc_node_update 0 {' '.join(map(str, self._data_ports()))}")

    def detach(self, interface: Any) -> None:
        if self.connected():
            self.cli(f"port_remove {self.ports[self.intf(interface)]}")

    def _end_daemon(self) -> None:
        atexit.unregister(self._end_daemon)
        if self._daemon:
            self._daemon.terminate()
            try:
                self._daemon.wait(_STOP_SECONDS)
            except subprocess.TimeoutExpired:
                self._daemon.kill()
                self._daemon.wait()
        if self._scratch:
            shutil.rmtree(self._scratch, ignore_errors=True)
        self._daemon = self._scratch = None

    def connected(self) -> bool:
        return self._daemon is not None and self._daemon.poll() is None

    def cli(self, commands: str) -> str:
        """Run runtime CLI commands, one a line, and give their output. Raises if one fails."""
        if not self.connected():
            raise RuntimeError(f"switch {self.name} is not running")
        # By port, in the switch's own namespace: its name may be another network's too.
        words = [self.executable, "cli", f"--thrift-port={self.thrift_port}"]
        client = self.popen(words, stdin=subprocess.PIPE, text=True)
        output, errors = client.communicate(commands)
        if client.returncode:
            raise RuntimeError(f"switch {self.name}: {output}{errors}")
        return str(output)

    def _arguments(self, scratch: Path) -> list[str]:
        words = [f"--name={self.name}", f"--device-id={self.device_id}"]
        words += [f"--grpc-server-addr=127.0.0.1:{self.grpc_port}"]
        words += [f"--thrift-port={self.thrift_port}"]
        for port, interface in self._data_ports().items():
            words += ["-i", f"{port}@{interface.name}"]
        if self.cpu_port is not None:
            words.append(f"--cpu-port={self.cpu_port}")
        if self.program is None:
            commands = scratch / "commands.txt"
            commands.write_text("".join(f"{line}\n" for line in self._bridge_commands()))
            words += [str(_bridge_program()), f"--entries={commands}"]
        elif self.program != "none":
            words.append(self.program)
        return [*words, *(f"--entries={file}" for file in self.entries), *self.options]

    def _bridge_commands(self) -> Iterable[str]:
        """Send to the hosts on this switch directly, and flood the rest."""
        ports = self._data_ports()
        yield "mc_mgrp_create 1"
        yield f"mc_node_create 0 {' '.join(map(str, ports))}"
        yield "mc_node_associate 1 0"
        for port, interface in ports.items():
            link = interface.link
            peer = link and (link.intf2 if link.intf1 is interface else link.intf1)
            if peer and peer.MAC() and not isinstance(peer.node, Switch):
                yield f"table_add destinations forward {peer.MAC()} => {port}"

    def _data_ports(self) -> dict[int, Any]:
        return {port: each for port, each in self.intfs.items() if each.name != "lo"}

    def _own(self, file: _File) -> str:
        return os.fspath(file).replace("{name}", self.name)


def _silence(switch: PetrelSwitch, interface: Any) -> None:
    """The kernel would send its own IPv6 frames out of the switch's ports."""
    switch.cmd(f"echo 1 > /proc/sys/net/ipv6/conf/{interface.name}/disable_ipv6")


def _installation() -> Path:
    # `mn --custom` runs this file's text, which leaves __file__ undefined.
    return Path(_installation.__code__.co_filename).resolve().parents[1]


def _bridge_program() -> Path:
    installed = _installation() / "switch" / "configs"
    examples = installed if installed.is_dir() else _installation() / "configs"
    return examples / "l2_multicast" / "l2_multicast.p4"


def _find_petrel() -> str:
    """Look beside this file first, as `sudo` resets PATH."""
    home = _installation()
    # A checkout, or PREFIX/lib/python3.X/site-packages.
    prefixes = [home / ".venv", *home.parents[2:3], Path(sys.prefix)]
    folders = [*(str(prefix / "bin") for prefix in prefixes), os.environ.get("PATH", os.defpath)]
    found = shutil.which("petrel", path=os.pathsep.join(folders))
    if not found:
        raise RuntimeError("cannot find the `petrel` command: give its path as executable=...")
    return found


# What `mn --custom` looks for.
switches = {"petrel": PetrelSwitch}
