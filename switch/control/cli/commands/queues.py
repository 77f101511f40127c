"""Commands for the egress queues."""

from interpreter.state import QueueRate
from interpreter.state.ports import MAX_QUEUE_DEPTH
from switch.control.cli.registry import Session, command
from switch.control.cli.values import integer


def _queues(port: str | None, priority: str | None) -> tuple[int | None, int | None]:
    return (
        None if port is None else integer(port, "port"),
        None if priority is None else integer(priority, "priority"),
    )


@command("PACKETS [PORT [PRIORITY]]", "set how many packets egress queues hold")
def set_queue_depth(
    session: Session, depth: str, port: str | None = None, priority: str | None = None
) -> None:
    packets = integer(depth, "depth")
    # Labs write a huge depth to mean no limit; a refusal would leave them the default of 64.
    session.state.ports.set_depth(min(packets, MAX_QUEUE_DEPTH), *_queues(port, priority))
    if packets > MAX_QUEUE_DEPTH:
        session.notes.append(f"the depth is set to its limit, {MAX_QUEUE_DEPTH}")


@command("PACKETS_A_SECOND [PORT [PRIORITY]]", "limit the rate of egress queues")
def set_queue_rate(
    session: Session, rate: str, port: str | None = None, priority: str | None = None
) -> None:
    session.state.ports.set_rate(QueueRate(integer(rate, "rate")), *_queues(port, priority))
