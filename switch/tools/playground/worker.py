"""Answering requests in a child process, so that each one's time and memory are bounded."""

import json
import logging
from collections.abc import Sequence
from functools import partial

from interpreter.plugins import load_plugins
from switch.tools.bounded import BoundedProcess, LimitError
from switch.tools.playground.request import answer, refusal

MAX_SECONDS = 20.0
MAX_MEMORY_BYTES = 2 << 30


class Worker(BoundedProcess):
    def __init__(self, plugins: Sequence[str] = (), seconds: float = MAX_SECONDS) -> None:
        super().__init__(partial(_set_up, tuple(plugins)), seconds, MAX_MEMORY_BYTES)

    def answer(self, request: str) -> str:
        try:
            return self.call(answer, request)
        except LimitError as error:
            return json.dumps(refusal(str(error)))


def _set_up(plugins: Sequence[str]) -> None:
    logging.getLogger("petrel.program").disabled = True  # the trace shows it all
    load_plugins(plugins)
