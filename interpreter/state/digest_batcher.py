"""Gathers one digest's samples into lists, and holds duplicates back until acknowledged.

There is no clock, thread or lock in here: the caller passes the time, and calls `poll` by
`deadline`.
"""

from collections import OrderedDict
from collections.abc import Hashable, Iterable
from typing import Generic, NamedTuple, TypeVar

Sample = TypeVar("Sample", bound=Hashable)

MAX_LIST_SIZE = 1024
# Beyond this, the oldest lists count as acknowledged, so a silent controller costs bounded memory.
MAX_UNACKNOWLEDGED_SAMPLES = 1 << 16


class DigestConfig(NamedTuple):
    """A `max_list_size` of 0 means the largest; a `max_timeout_ns` of 0 sends at once.

    An `ack_timeout_ns` of 0 turns the duplicate filter off; None waits for ever.
    """

    max_list_size: int = 0
    max_timeout_ns: int = 0
    ack_timeout_ns: int | None = 0


class DigestList(NamedTuple, Generic[Sample]):
    list_id: int
    samples: tuple[Sample, ...]


class DigestBatcher(Generic[Sample]):
    def __init__(self, config: DigestConfig, first_list_id: int = 1) -> None:
        self.config = config
        self._waiting: dict[Sample, None] = {}
        self._waiting_since = 0
        self._last_list_id = first_list_id - 1
        self._sent: OrderedDict[int, tuple[int, dict[int, Sample]]] = OrderedDict()
        self._unacknowledged: set[Sample] = set()

    @property
    def deadline(self) -> int | None:
        """When the waiting samples are due; None if there are none."""
        return self._waiting_since + self.config.max_timeout_ns if self._waiting else None

    def add(self, sample: Sample, now_ns: int) -> DigestList[Sample] | None:
        """Take a sample from the data plane. Gives a list if one is now ready."""
        self._expire(now_ns)
        if sample not in self._unacknowledged:
            if not self._waiting:
                self._waiting_since = now_ns
            self._waiting[sample] = None
        return self.poll(now_ns)

    def poll(self, now_ns: int) -> DigestList[Sample] | None:
        """The waiting samples, if there are enough of them or they have waited long enough."""
        deadline = self.deadline
        full_size = min(self.config.max_list_size or MAX_LIST_SIZE, MAX_LIST_SIZE)
        if deadline is None or (now_ns < deadline and len(self._waiting) < full_size):
            return None
        samples = tuple(self._waiting)
        self._waiting.clear()
        self._last_list_id += 1
        if self.config.ack_timeout_ns != 0:
            self._sent[self._last_list_id] = (now_ns, dict(enumerate(samples)))
            self._unacknowledged.update(samples)
        return DigestList(self._last_list_id, samples)

    def acknowledge(self, list_id: int, positions: Iterable[int] | None = None) -> bool:
        """Let a list's samples, or some of them, be sent again. False if it is not outstanding."""
        if list_id not in self._sent:
            return False
        samples = self._sent[list_id][1]
        for position in samples.keys() & (samples if positions is None else positions):
            self._unacknowledged.discard(samples.pop(position))
        if not samples:
            del self._sent[list_id]
        return True

    def forget(self) -> None:
        """Empty the duplicate filter, as when another controller becomes primary."""
        self._sent.clear()
        self._unacknowledged.clear()

    def _expire(self, now_ns: int) -> None:
        timeout = self.config.ack_timeout_ns
        while self._sent:
            oldest, (sent_at, _) = next(iter(self._sent.items()))
            timed_out = timeout is not None and now_ns - sent_at >= timeout
            if not timed_out and len(self._unacknowledged) <= MAX_UNACKNOWLEDGED_SAMPLES:
                return
            self.acknowledge(oldest)
