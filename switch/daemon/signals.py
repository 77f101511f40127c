"""The signals that stop the daemon."""

from __future__ import annotations

import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager


class StopRequested(BaseException):
    """Raised on the main thread, so that a slow start can be cut short too."""


class StopSignals:
    """SIGINT, SIGTERM and, unless `nohup` ignores it, SIGHUP."""

    def __init__(self) -> None:
        self.received = ""
        self._numbers = [signal.SIGINT, signal.SIGTERM]
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
            self._numbers.append(signal.SIGHUP)

    @contextmanager
    def interrupting(self) -> Iterator[None]:
        """Afterwards the daemon is stopping, and only another Ctrl-C cuts that short.

        A repeated SIGTERM is no sign of impatience: `sudo` and `timeout` both relay it twice.
        """
        for number in self._numbers:
            signal.signal(number, self._handle)
        try:
            yield
        finally:
            self._stand_down()

    def wait(self) -> None:
        """Sleep until a signal comes, whichever thread the kernel gives it to."""
        reader, writer = os.pipe()
        os.set_blocking(writer, False)
        signal.set_wakeup_fd(writer)
        while not self.received:
            os.read(reader, 1)

    def _handle(self, number: int, _: object) -> None:
        self.received = signal.Signals(number).name
        self._stand_down()
        raise StopRequested

    def _stand_down(self) -> None:
        for number in self._numbers:
            signal.signal(number, signal.SIG_DFL if number == signal.SIGINT else signal.SIG_IGN)
