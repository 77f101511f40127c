"""Output from the background, which must not run into what the user is typing."""

import sys
import threading
from typing import TextIO


class _Screen:
    def __init__(self) -> None:
        self._prompt: str | None = None
        self._writing = threading.Lock()

    def ask(self, prompt: str) -> str:
        self._prompt = prompt
        try:
            return input(prompt)
        finally:
            self._prompt = None

    def tell(self, text: str, stream: TextIO | None = None) -> None:
        """Print whole lines, above the prompt if one is showing."""
        stream = stream or sys.stdout
        with self._writing:
            prompt = self._prompt if sys.stdout.isatty() else None
            if prompt:
                print("\r\x1b[K", end="", flush=True)
            stream.write(f"{text}\n")
            stream.flush()
            if prompt:
                print(prompt + _typed_so_far(), end="", flush=True)

    def warn(self, text: str) -> None:
        self.tell(text, sys.stderr)


def _typed_so_far() -> str:
    readline = sys.modules.get("readline")
    typed: str = readline.get_line_buffer() if readline else ""
    # libedit keeps the last line until a key is pressed.
    return "" if typed.endswith("\n") else typed


screen = _Screen()  # a process has one terminal
