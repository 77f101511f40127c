"""A lab's switches. Each is a daemon forked from one process that has already imported Petrel,
so they start quickly and share that memory.
"""

import gc
import os
import threading
from collections import Counter, deque
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path

from interpreter.diagnostics import InputError
from interpreter.load import LoadedProgram
from interpreter.pipeline import Pipeline
from switch.daemon.client import AdminClient
from switch.daemon.main import preload, run_daemon
from switch.daemon.settings import PortSpec, Settings
from switch.network.lab.sandbox import fork
from switch.network.lab.terminal import screen
from switch.network.topology import Switch, Topology
from switch.ports.loop_code import compile_loop

_READY = "petrel: ready"
_LOG_LINES = 1000
_ALSO_NEEDED = ("switch.control.cli.control", "switch.control.thrift.server")


class SwitchProcess:
    def __init__(self, settings: Settings, program: LoadedProgram | None) -> None:
        self.settings = settings
        self.log: deque[str] = deque(maxlen=_LOG_LINES)
        self._is_ready = False
        self._has_settled = threading.Event()
        self._output, writer = os.pipe()
        fork(partial(_be_daemon, settings, program, writer))
        os.close(writer)

    @property
    def admin(self) -> AdminClient:
        return AdminClient.find(self.settings.admin_socket)

    def follow_log(self) -> None:
        threading.Thread(target=self._read_log, daemon=True).start()

    def wait_until_ready(self) -> None:
        self._has_settled.wait()
        if not self._is_ready:
            log = "".join(self.log).rstrip()
            raise InputError(f"switch {self.settings.name} did not start:\n{log}")

    def _read_log(self) -> None:
        with open(self._output, errors="replace") as output:
            for line in output:
                self.log.append(line)
                if line.startswith(_READY):
                    self._is_ready = True
                    self._has_settled.set()
        self._has_settled.set()
        if self._is_ready:
            name = self.settings.name
            screen.warn(f"warning: switch {name} has stopped; see `log {name}`")


def start_switches(
    topology: Topology, shared: Settings, programs: dict[Path, LoadedProgram]
) -> dict[str, SwitchProcess]:
    """Start them all at once. The caller must not have started a thread yet."""
    if len(topology.switches) > 1:
        _import_shared_modules()
        if shared.engine == "jit":
            _compile_shared_code(topology, programs)
    gc.freeze()  # or each child's collector would write to, and so copy, every shared page
    started = {}
    for name, switch in topology.switches.items():
        program = programs[switch.program] if switch.program else None
        started[name] = SwitchProcess(_settings(switch, topology, shared), program)
    for process in started.values():
        process.follow_log()
    return started


def _import_shared_modules() -> None:
    preload()
    for name in _ALSO_NEEDED:
        import_module(name)


def _compile_shared_code(topology: Topology, programs: dict[Path, LoadedProgram]) -> None:
    """Fill the cache, or every switch would miss it at the same moment and compile the same."""
    users = Counter(switch.program for switch in topology.switches.values())
    with suppress(InputError, ImportError):  # the switches meet these too, and say so
        compile_loop()
        for path, loaded in programs.items():
            if users[path] > 1:
                Pipeline(loaded, "jit")


def _settings(switch: Switch, topology: Topology, shared: Settings) -> Settings:
    return replace(
        shared,
        name=switch.name,
        program=str(switch.program) if switch.program else None,
        entries=tuple(map(str, switch.entries)),
        ports=tuple(PortSpec(end.port, end.interface) for end in topology.ends_at(switch.name)),
        cpu_port=switch.cpu_port,
        priority_queues=switch.priority_queues,
        device_id=switch.device_id,
        grpc_address=f"127.0.0.1:{switch.grpc_port}",
        thrift_port=switch.thrift_port,
        # Abstract sockets belong to the lab's network namespace, and leave no file.
        admin_socket=f"@{switch.name}",
        notifications_address=f"tcp://127.0.0.1:{switch.notifications_port}",
    )


def _be_daemon(settings: Settings, program: LoadedProgram | None, output: int) -> int:
    os.setsid()  # out of reach of Ctrl-C at the prompt
    with suppress(OSError):
        Path("/proc/self/comm").write_text(f"petrel-{settings.name}")  # for `top` and `ps`
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(output, 1)
    os.dup2(output, 2)
    return run_daemon(settings, loaded=program)
