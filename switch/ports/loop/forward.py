"""The top of the loop: receive, process, send, and sleep when there is nothing to do."""

from ctypes import addressof
from select import POLLERR, POLLIN, POLLOUT
from time import CLOCK_MONOTONIC

from interpreter.jit.batch import Batch
from switch.ports.loop.receive import receive_batch, release_batch
from switch.ports.loop.records import NEVER, TAP, Loop, Port
from switch.ports.loop.transmit import retry_backlog, transmit
from switch.subset.memory import call_native, load_acquire
from switch.subset.system import nanoseconds, ppoll

# Rings are seen without a system call, but TAP devices and blocked links are not.
_POLL_INTERVAL_WHEN_BUSY = 200_000
# Waking us costs a sender more than a frame does. So after a burst the loop naps, deaf to the
# ports, and lets a batch gather, as a network card does by holding back its interrupt.
_BURST_FRAMES = 8
_NAP = 10_000  # the kernel adds up to 50 µs of slack


def forward(loop: Loop) -> None:
    """Run until Python is needed: for `attention`, for the queues, or for the batch in hand.

    The ports get a turn even if Python is needed at once, so that no controller can starve them.
    """
    while True:
        receive_batch(loop)
        now = nanoseconds(CLOCK_MONOTONIC)
        if not loop.count and now < loop.queues_due and not _needs_attention(loop):
            _sleep(loop, now)
            continue
        if now - loop.last_poll > _POLL_INTERVAL_WHEN_BUSY:
            _poll(loop, now, now)
        loop.burst += loop.count
        if not loop.is_native or (loop.count and now >= loop.native_until):
            return
        run_engine(loop, loop.count)
        release_batch(loop)
        if _needs_attention(loop):
            return


def _needs_attention(loop: Loop) -> int:
    return load_acquire(addressof(loop))  # its first field


def run_engine(loop: Loop, end: int) -> None:
    """Put the batch up to `end` through the native engine, serve its queues, and send."""
    batch = Batch.from_address(loop.engine_batch)
    while True:
        batch.inputs = addressof(loop.frames[loop.done])
        batch.input_count = end - loop.done
        call_native(loop.engine, loop.engine_batch)
        loop.done += batch.consumed
        loop.queues_due = batch.deadline & NEVER
        transmit(loop, batch.outputs, batch.output_count)
        if batch.events.used:
            loop.attention = 1
        if loop.done == end:
            return


def _sleep(loop: Loop, now: int) -> None:
    if loop.burst < _BURST_FRAMES:
        _poll(loop, now, loop.queues_due)
        loop.last_poll = nanoseconds(CLOCK_MONOTONIC)
    else:
        loop.timeout.seconds = 0
        loop.timeout.nanoseconds = _NAP
        ppoll(0, 0, addressof(loop.timeout), 0)
    loop.burst = 0


def _poll(loop: Loop, now: int, until: int) -> None:
    for index in range(loop.port_count):
        port = Port.from_address(loop.ports[index])
        loop.poll_entries[index + 1].descriptor = -1 if port.muted else port.descriptor
        loop.poll_entries[index + 1].wanted = POLLIN | POLLOUT if port.blocked else POLLIN
    loop.last_poll = now
    loop.timeout.seconds = (until - now) // 1_000_000_000
    loop.timeout.nanoseconds = (until - now) % 1_000_000_000
    timeout = 0 if until == NEVER else addressof(loop.timeout)
    if ppoll(addressof(loop.poll_entries), loop.port_count + 1, timeout, 0) <= 0:
        return
    if loop.poll_entries[0].found:
        loop.attention = 1
    for index in range(loop.port_count):
        found = loop.poll_entries[index + 1].found
        port = Port.from_address(loop.ports[index])
        if found & POLLIN and port.kind == TAP:
            port.readable = 1
        if found & (POLLOUT | POLLERR) and port.blocked:
            retry_backlog(loop, port)
        if found & POLLERR:
            port.faulty = 1
            loop.attention = 1
