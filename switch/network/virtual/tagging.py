"""Tags for the frames of an engine that does not carry them through its queues."""

from collections import deque

from interpreter.pipeline import Pipeline
from interpreter.reference.trace import Trace
from interpreter.runtime.outcomes import Outcome


class TaggedOutcome(Outcome):
    tags: list[int]


class TaggingPipeline(Pipeline):
    _waiting: deque[int]

    def process(
        self, port: int, data: bytes, trace: Trace | None = None, tag: int = 0
    ) -> TaggedOutcome:
        outcome = self.release()
        before = self.tally().queued
        fresh = super().process(port, data, trace)
        self._waiting.extend([tag] * (self.tally().queued - before))
        outcome.extend(fresh)
        outcome.tags += [tag] * len(fresh.packets)
        return outcome

    def release(self) -> TaggedOutcome:
        waiting = self.__dict__.setdefault("_waiting", deque())
        outcome = TaggedOutcome()
        outcome.extend(super().release())
        outcome.tags = [waiting.popleft() if waiting else 0 for _ in outcome.packets]
        return outcome

    def queue_depth(self, port: int) -> int:
        return 0
