"""A running switch, as the runtime CLI and the Thrift services see it."""

from __future__ import annotations

import json
import os
import threading
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from interpreter.device_config import write_device_config
from interpreter.diagnostics import InputError
from interpreter.state.snapshot import export_state
from switch.control.bmv2 import OperationError

if TYPE_CHECKING:
    from interpreter.pipeline import Pipeline
    from p4runtime_server.device import Port

_NO_PROGRAM = "{}"
_STATE_FORMAT = 1
_CONFIG_LOADED, _SWAP_REQUESTED, _SWAP_COMPLETED = range(3)  # bmv2's SwapStatus


class _Settings(Protocol):
    @property
    def device_id(self) -> int: ...
    @property
    def pcap(self) -> str | None: ...


class RunningSwitch(Protocol):
    """What the commands need of the daemon."""

    @property
    def settings(self) -> _Settings: ...
    @property
    def pipeline(self) -> Pipeline | None: ...
    def build_pipeline(self, device_config: bytes) -> Pipeline: ...
    def install_pipeline(self, pipeline: Pipeline) -> None: ...
    def ports(self) -> Iterable[Port]: ...
    def add_interface(self, number: int, name: str, capture_dir: Path | None) -> None: ...
    def remove_port(self, number: int) -> None: ...


class _Swap(NamedTuple):
    old: Pipeline | None
    new: Pipeline


def config_ids(pipeline: Pipeline, section: str) -> dict[str, int]:
    """The ids that clients read from one section of the program's JSON, by name."""
    document = json.loads(write_device_config(pipeline.loaded, pipeline.state))
    holders = [document, *document.get("pipelines", ())]
    items = (item for holder in holders for item in holder.get(section) or ())
    return {item["name"]: item.get("id", 0) for item in items}


class SwitchControl:
    """The Thrift server fills in `thrift_port`, `notifications_address` and `on_swap`."""

    def __init__(self, switch: RunningSwitch) -> None:
        self.device_id = switch.settings.device_id
        self.thrift_port: int | None = None
        self.notifications_address: str | None = None
        self.on_swap: Callable[[int], None] = lambda status: None
        self._switch = switch
        self._swap_lock = threading.Lock()
        self._swap: _Swap | None = None

    def answer(self, request: dict[str, Any]) -> dict[str, Any]:
        """Serve `petrel cli`.

        {"complete": line} gives {"choices"}. {"line", "document"} gives {"output", "notes",
        "ok", "document"}; a document is the text of the file that the command names.
        """
        # Imported late, for the sake of start-up time.
        from switch.control.cli.completion import complete
        from switch.control.cli.interpreter import run_and_report
        from switch.control.cli.registry import Session

        pipeline = self._controlled()
        state = pipeline.state if pipeline else None
        if "complete" in request:
            return {"choices": complete(state, str(request["complete"]))}
        document = request.get("document")
        session = Session(state, self, document=None if document is None else str(document))
        ok = run_and_report(session, str(request.get("line", "")))
        return {
            "output": "".join(f"{line}\n" for line in session.output),
            "notes": "".join(f"{line}\n" for line in session.notes),
            "ok": ok,
            "document": session.document if document is None else None,
        }

    @property
    def running(self) -> Pipeline | None:
        return self._switch.pipeline

    @property
    def pipeline(self) -> Pipeline:
        """The one that control calls reach."""
        pipeline = self._controlled()
        if pipeline is None:
            raise InputError("the switch has no program yet")
        return pipeline

    def _controlled(self) -> Pipeline | None:
        """A program that waits for its swap takes the calls, so that it starts with entries."""
        return self._waiting() or self.running

    def _waiting(self) -> Pipeline | None:
        """A program that is installed in any other way cancels the swap."""
        swap = self._swap
        return swap.new if swap and swap.old is self.running else None

    def information(self) -> dict[str, object]:
        return {
            "device_id": self.device_id,
            "thrift_port": self.thrift_port,
            "notifications_socket": self.notifications_address,
            "elogger_socket": None,
            "debugger_socket": None,
        }

    def config(self) -> str:
        pipeline = self._controlled()
        return write_device_config(pipeline.loaded, pipeline.state) if pipeline else _NO_PROGRAM

    def serialize_state(self) -> str:
        state = self.pipeline.state
        with state.lock:
            records = list(export_state(state))
        return json.dumps({"format": _STATE_FORMAT, "state": records}) + "\n"

    def stage_config(self, config: str) -> None:
        try:
            staged = self._switch.build_pipeline(config.encode(errors="replace"))
        except InputError as error:
            raise InputError(str(error)) from None
        with self._swap_lock:
            running = self.running
            if running is not None:
                # In bmv2 the replication engine belongs to the switch, not to the program.
                staged.state.replication.copy_from(running.state.replication)
            self._swap = _Swap(running, staged)
        self.on_swap(_CONFIG_LOADED)

    def swap_configs(self) -> None:
        with self._swap_lock:
            waiting = self._waiting()
            if waiting is None:
                problem = "no program is waiting; give one with load_new_config_file"
                raise OperationError("swap", "NO_ONGOING_SWAP", problem)
            self.on_swap(_SWAP_REQUESTED)
            self._switch.install_pipeline(waiting)
            self._swap = None
        self.on_swap(_SWAP_COMPLETED)

    def ports(self) -> list[Port]:
        return [port for port in self._switch.ports() if port.kind != "cpu"]

    def add_port(self, interface: str, number: int, capture_directory: str) -> None:
        try:
            capture = self._permitted_folder(capture_directory) if capture_directory else None
            self._switch.add_interface(number, interface, capture)
        except InputError as error:
            raise OperationError("device manager", "ERROR", error.message) from None

    def _permitted_folder(self, name: str) -> Path:
        """A Thrift client is not authenticated, so it may not choose where the daemon writes."""
        folder, root = os.path.realpath(name), os.path.realpath(self._switch.settings.pcap or ".")
        if folder != root:
            raise InputError(f"captures go to {root}, not {folder}; --pcap chooses the folder")
        return Path(folder)

    def remove_port(self, number: int) -> None:
        try:
            self._switch.remove_port(number)
        except InputError as error:
            raise OperationError("device manager", "ERROR", error.message) from None
