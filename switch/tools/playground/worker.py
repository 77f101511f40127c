"""Answering requests in a child process, so that each one's time and memory are bounded."""

import json
import logging
import multiprocessing
import signal
import sys
import threading
from collections.abc import Sequence
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess

from interpreter.plugins import load_plugins
from switch.tools.playground.request import answer, refusal

MAX_SECONDS = 20.0
MAX_MEMORY_BYTES = 2 << 30


class Worker:
    """One request at a time. The child starts on first use, and again after it was stopped."""

    def __init__(self, plugins: Sequence[str] = (), seconds: float = MAX_SECONDS) -> None:
        self._plugins, self._seconds = tuple(plugins), seconds
        self._lock = threading.Lock()
        self._child: tuple[BaseProcess, Connection] | None = None

    def answer(self, request: str) -> str:
        with self._lock:
            try:
                connection = self._connect()
                connection.send(request)
                if connection.poll(self._seconds):
                    return str(connection.recv())
                problem = f"it took longer than the limit of {self._seconds:g} seconds"
            except (EOFError, OSError):
                problem = "its process died, perhaps for lack of memory"
            self.close()
            return json.dumps(refusal(f"the run was stopped: {problem}"))

    def close(self) -> None:
        if self._child is not None:
            (process, connection), self._child = self._child, None
            process.kill()
            process.join()
            connection.close()

    def _connect(self) -> Connection:
        if self._child is None:
            context = multiprocessing.get_context("spawn")
            ours, theirs = context.Pipe()
            process = context.Process(target=_serve, args=(theirs, self._plugins), daemon=True)
            process.start()
            theirs.close()
            self._child = process, ours
            ours.recv()  # its start-up does not count against the first request
        return self._child[1]


def _serve(connection: Connection, plugins: Sequence[str]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends us
    logging.getLogger("petrel.program").disabled = True  # the trace shows it all
    load_plugins(plugins)
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (MAX_MEMORY_BYTES, MAX_MEMORY_BYTES))
    connection.send("ready")
    try:
        while True:
            connection.send(answer(connection.recv()))
    except (EOFError, OSError):
        return
