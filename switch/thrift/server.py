"""The listening socket, with a thread for each client. The services load with the first one."""

from __future__ import annotations

import contextlib
import logging
import socket
import threading
from collections.abc import Iterable
from typing import TYPE_CHECKING

from interpreter.diagnostics import InputError
from switch.thrift.notifications import Notifications

if TYPE_CHECKING:
    from interpreter.pipeline import Pipeline
    from interpreter.targets.engine import DigestMessage
    from switch.runtime_cli.control import SwitchControl

MAX_CLIENTS = 256
_PAUSE_AFTER_FAILURE = 0.1

log = logging.getLogger(__name__)


class ThriftServer:
    def __init__(
        self, control: SwitchControl, host: str, port: int, notifications_address: str | None = None
    ) -> None:
        self.port = port
        self._control, self._host = control, host
        address = notifications_address or f"ipc:///tmp/bmv2-{control.device_id}-notifications.ipc"
        self._notifications = Notifications(control, address)
        self._listener: socket.socket | None = None
        self._clients: set[socket.socket] = set()
        self._stopping = threading.Event()

    def start(self) -> None:
        family = socket.AF_INET6 if ":" in self._host else socket.AF_INET
        try:
            self._listener = socket.create_server((self._host, self.port), family=family)
        except (OSError, OverflowError) as error:
            raise InputError(
                f"cannot listen for Thrift on {self._host}:{self.port}: {error}; "
                "give each switch a --thrift-port of its own"
            ) from None
        self.port = self._control.thrift_port = self._listener.getsockname()[1]
        self._control.notifications_address = self._notifications.address
        self._notifications.start()
        accept = threading.Thread(target=self._accept, args=[self._listener], name="thrift")
        accept.daemon = True
        accept.start()

    def stop(self) -> None:
        if self._listener is None:
            return
        self._stopping.set()
        for open_socket in (self._listener, *self._clients):
            with contextlib.suppress(OSError):
                open_socket.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        self._listener = None
        self._notifications.stop()

    def digests(self, pipeline: Pipeline, digests: Iterable[DigestMessage]) -> None:
        self._notifications.learn(pipeline, digests)

    def _accept(self, listener: socket.socket) -> None:
        while not self._stopping.is_set():
            try:
                connection, _ = listener.accept()
            except OSError:
                self._stopping.wait(_PAUSE_AFTER_FAILURE)
                continue
            if len(self._clients) >= MAX_CLIENTS:
                log.warning("Thrift: refused a client, since %d are connected", MAX_CLIENTS)
                connection.close()
                continue
            self._clients.add(connection)
            threading.Thread(target=self._serve, args=[connection], daemon=True).start()

    def _serve(self, connection: socket.socket) -> None:
        try:
            from switch.thrift.dispatch import serve

            serve(connection, self._control, self._notifications)
        finally:
            self._clients.discard(connection)
            connection.close()
