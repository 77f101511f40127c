"""Digests and idle entries, published on a nanomsg socket in bmv2's format.

The socket opens when it is first needed, so most switches never load the library.
"""

from __future__ import annotations

import contextlib
import logging
import struct
import threading
import time
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from interpreter.state.digest_batcher import DigestBatcher, DigestConfig, DigestList
from switch.control.cli.control import SwitchControl, config_ids
from switch.control.cli.errors import OperationError
from switch.control.cli.values import as_bytes

if TYPE_CHECKING:
    from interpreter.pipeline import Pipeline
    from interpreter.runtime.outcomes import DigestMessage

_SECOND = 1_000_000_000
_BMV2_BATCHING = DigestConfig(max_list_size=16, max_timeout_ns=_SECOND, ack_timeout_ns=None)
_CONTEXT = 0
# Topic, device and context; then list, buffer and count, or buffer, table and count.
_LEARN_HEADER = struct.Struct("<4sQIIQI")
_AGEING_HEADER = struct.Struct("<4sQIQII")
_SEND_QUEUE_MESSAGES = 1024

log = logging.getLogger(__name__)


class Notifications:
    def __init__(self, control: SwitchControl, address: str) -> None:
        self.address = address
        self._control = control
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._keep_time, name="notifications", daemon=True)
        self._stopping = False
        self._socket: Any = None
        self._tried_to_open = False
        self._ageing_buffers = 0
        # All that follows belongs to one program.
        self._pipeline: Pipeline | None = None
        self._list_ids: dict[str, int] = {}
        self._table_ids: dict[str, int] = {}
        self._batchers: dict[int, DigestBatcher[bytes]] = {}
        self._reported: dict[str, set[int]] = {}
        self._next_sweep: int | None = None

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        with self._changed:
            self._stopping = True
            self._changed.notify()
        self._thread.join()
        with self._changed:
            if self._socket is not None:
                self._socket.close()
                self._socket = None

    def open(self) -> None:
        with self._changed:
            if self._tried_to_open or self._stopping:
                return
            self._tried_to_open = True
            try:
                self._socket = _publisher(self.address)
            except Exception as error:  # pynng's own errors, or its absence
                log.warning("cannot publish notifications on %s: %s", self.address, error)

    def notice_program(self) -> None:
        """Nothing announces a new program, so each call of a client is a cue to look."""
        # Asking waits for a change of program, and that for the forwarding thread: so no lock yet.
        running = self._control.running
        with self._changed:
            self._follow(running)

    def learn(self, pipeline: Pipeline, digests: Iterable[DigestMessage]) -> None:
        """On the forwarding thread, with the pipeline that it runs."""
        with self._changed:
            self._follow(pipeline)
            now = time.monotonic_ns()
            for digest, values in digests:
                list_id = self._list_ids.get(digest.name, digest.number)
                widths = (field.width for field in digest.fields)
                sample = b"".join(map(as_bytes, values, widths))
                batcher = self._batchers.setdefault(list_id, DigestBatcher(_BMV2_BATCHING))
                was_empty = batcher.deadline is None
                self._send_samples(list_id, batcher.add(sample, now))
                if was_empty and batcher.deadline is not None:
                    self._changed.notify()

    @contextlib.contextmanager
    def learn_list(self, list_id: int) -> Iterator[DigestBatcher[bytes]]:
        self.notice_program()
        with self._changed:
            if list_id not in self._batchers:
                raise OperationError("learn", "INVALID_LIST_ID", f"no digest has the id {list_id}")
            yield self._batchers[list_id]
            self._changed.notify()

    def _follow(self, pipeline: Pipeline | None) -> None:
        if pipeline is not None and pipeline is not self._pipeline:
            state = pipeline.state
            ages = any(table.hit_times is not None for table in state.tables.values())
            self._list_ids = config_ids(pipeline, "learn_lists") if state.digests else {}
            self._table_ids = config_ids(pipeline, "tables") if ages else {}
            self._batchers = {n: DigestBatcher(_BMV2_BATCHING) for n in self._list_ids.values()}
            self._reported = {}
            self._next_sweep = time.monotonic_ns() + _SECOND if ages else None
            self._pipeline = pipeline
            self._changed.notify()
            if ages or state.digests:
                self.open()

    def _keep_time(self) -> None:
        self.notice_program()
        while self._wait_for_work():
            self.notice_program()
            with self._changed:
                pipeline, now = self._pipeline, time.monotonic_ns()
                for list_id, batcher in self._batchers.items():
                    self._send_samples(list_id, batcher.poll(now))
                sweep_is_due = self._next_sweep is not None and now >= self._next_sweep
                if sweep_is_due:
                    self._next_sweep = now + _SECOND
            if sweep_is_due and pipeline is not None:
                self._sweep(pipeline)

    def _wait_for_work(self) -> bool:
        """An idle switch never wakes. False once stopping."""
        with self._changed:
            times = [self._next_sweep, *(batcher.deadline for batcher in self._batchers.values())]
            soonest = min((due for due in times if due is not None), default=None)
            timeout = None if soonest is None else (soonest - time.monotonic_ns()) / _SECOND
            if not self._stopping:
                self._changed.wait(timeout)
            return not self._stopping

    def _sweep(self, pipeline: Pipeline) -> None:
        """An entry that stays idle is reported at every second sweep, as in bmv2."""
        for name, table in pipeline.state.tables.items():
            idle = {entry.handle for entry in table.idle_entries()}
            with self._changed:
                handles = self._reported[name] = idle - self._reported.get(name, set())
                if handles:
                    fields = self._ageing_buffers, self._table_ids.get(name, 0), len(handles)
                    body = struct.pack(f"<{len(handles)}I", *sorted(handles))
                    self._publish(_AGEING_HEADER, b"AGE|", fields, body)
                    self._ageing_buffers += 1

    def _send_samples(self, list_id: int, ready: DigestList[bytes] | None) -> None:
        if ready is not None:
            fields = list_id, ready.list_id, len(ready.samples)
            self._publish(_LEARN_HEADER, b"LEA|", fields, b"".join(ready.samples))

    def _publish(
        self, header: struct.Struct, topic: bytes, fields: tuple[int, ...], body: bytes
    ) -> None:
        """A publisher never waits: it drops what a slow subscriber has no room for."""
        if self._socket is not None:
            self._socket.send(header.pack(topic, self._control.device_id, _CONTEXT, *fields) + body)


def _publisher(address: str) -> Any:
    import pynng

    publisher = pynng.Pub0(send_buffer_size=_SEND_QUEUE_MESSAGES)
    try:
        publisher.listen(address)
    except pynng.NNGException:
        publisher.close()
        raise
    return publisher
