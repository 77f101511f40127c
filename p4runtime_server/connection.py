"""One controller's stream, with a bounded queue, so that a slow reader stalls nothing."""

import threading
from collections import deque
from collections.abc import Iterator

from p4runtime_server.errors import Refused

MAX_QUEUED_MESSAGES = 4096
MAX_QUEUED_BYTES = 16 << 20
_MAX_QUEUED_VERDICTS = 64


class Connection:
    """`role` and `election_id` are the arbiter's; `role` is None until the first update."""

    def __init__(self, peer: str) -> None:
        self.peer = peer
        self.role: str | None = None
        self.election_id: int | None = None
        self.failure: Refused | None = None
        self.is_closed = False
        self._changed = threading.Condition()
        self._queue: deque[bytes] = deque()
        self._queued_bytes = 0
        self._verdicts: deque[bytes] = deque(maxlen=_MAX_QUEUED_VERDICTS)

    @property
    def is_full(self) -> bool:
        return len(self._queue) >= MAX_QUEUED_MESSAGES or self._queued_bytes >= MAX_QUEUED_BYTES

    def offer(self, message: bytes) -> bool:
        """Queue a serialized StreamMessageResponse, or return False if there is no room."""
        with self._changed:
            if self.is_full or self.is_closed:
                return False
            self._queue.append(message)
            self._queued_bytes += len(message)
            self._changed.notify()
            return True

    def announce(self, verdict: bytes) -> None:
        """Queue an arbitration update. It overtakes the rest, and the newest is never lost."""
        with self._changed:
            self._verdicts.append(verdict)
            self._changed.notify()

    def close(self, failure: Refused | None = None) -> None:
        with self._changed:
            if not self.is_closed:
                self.is_closed, self.failure = True, failure
                self._changed.notify()

    def outgoing(self) -> Iterator[bytes]:
        """Each queued message, until the connection is closed and has no more."""
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._verdicts or self._queue or self.is_closed)
                if self._verdicts:
                    message = self._verdicts.popleft()
                elif self._queue:
                    message = self._queue.popleft()
                    self._queued_bytes -= len(message)
                else:
                    return
            yield message
