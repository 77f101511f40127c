"""Egress queues: one for each port and priority, with a depth and a rate, dropping at the tail."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from interpreter.state import PortSettings

T = TypeVar("T")

# A port that has been blocked gets this many at a time, so that it can block again.
RELEASE_BURST = 64


@dataclass
class _Queue(Generic[T]):
    waiting: deque[tuple[int, T]] = field(default_factory=deque)  # with the time each is due
    free_at: int = 0


class EgressQueues(Generic[T]):
    def __init__(self, settings: PortSettings) -> None:
        self._settings = settings
        self._ports: dict[int, dict[int, _Queue[T]]] = {}
        self.count = 0

    def depth(self, port: int, priority: int) -> int:
        queue = self._ports.get(port, {}).get(priority)
        return len(queue.waiting) if queue else 0

    def is_full(self, port: int, priority: int) -> bool:
        return self.depth(port, priority) >= self._settings.depth(port, priority)

    def hold(self, item: T, port: int, priority: int, length: int, now: int) -> bool:
        """Put `item` in its queue. False if it may go on at once instead."""
        rate, blocked = self._settings.rate(port, priority), self._settings.is_blocked(port)
        if not (rate.per_second or blocked or self.depth(port, priority)):
            return False
        queue = self._ports.setdefault(port, {}).setdefault(priority, _Queue())
        due = max(queue.free_at, now) if rate.per_second else now
        queue.free_at = due + rate.service_time(length)
        if due == now and not blocked and not queue.waiting:
            return False
        queue.waiting.append((due, item))
        self.count += 1
        return True

    def take_due(self, now: int) -> Iterator[T]:
        """Port by port, the highest priority first."""
        for port in sorted(self._ports):
            for _ in range(0 if self._settings.is_blocked(port) else RELEASE_BURST):
                queues = self._ports[port]
                ready = [p for p, q in queues.items() if q.waiting and q.waiting[0][0] <= now]
                if not ready:
                    break
                self.count -= 1
                yield queues[max(ready)].waiting.popleft()[1]

    def next_due(self) -> int | None:
        heads = (
            queue.waiting[0][0]
            for port, queues in self._ports.items()
            for queue in queues.values()
            if queue.waiting and not self._settings.is_blocked(port)
        )
        return min(heads, default=None)
