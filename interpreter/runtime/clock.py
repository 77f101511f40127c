"""The switch's time, in nanoseconds. Tests replace it, so that they never sleep."""

import time
from dataclasses import dataclass, field


@dataclass(frozen=True)
class SystemClock:
    """CLOCK_MONOTONIC, counted from `origin`. Switches with one origin agree on the time."""

    origin: int = field(default_factory=time.monotonic_ns)

    def now(self) -> int:
        return time.monotonic_ns() - self.origin


@dataclass
class ManualClock:
    """Stands still until it is advanced."""

    time: int = 0

    def now(self) -> int:
        return self.time

    def advance(self, nanoseconds: int) -> None:
        self.time += nanoseconds


Clock = SystemClock | ManualClock
