"""Names the loop that a frame was stopped in, from the ports that much-travelled frames used."""

from switch.network.virtual.node import Port


def name_loop(stopped_at: Port) -> str:
    """Walk against the traffic until a port comes round again."""
    walked: dict[Port, None] = {}
    port: Port | None = stopped_at
    while port is not None and port not in walked:
        walked[port] = None
        port.record.loop_is_named = True
        sender = port.peer
        feeders = [each for each in sender.node.ports.values() if each.record.suspected_at]
        # A flood does not go back out of the port that it came in on.
        others = [each for each in feeders if each is not sender] or feeders
        port = max(others, key=lambda each: each.record.suspected_at, default=None)
    limit = stopped_at.node.simulator.world.max_hops
    stopped = f"a frame was stopped after it and its copies had passed {limit} switches"
    if port is None:
        return f"forwarding loop through {stopped_at.node.name}: {stopped}"
    ports = list(walked)
    names = [each.node.name for each in reversed(ports[ports.index(port) :])]
    first = names.index(min(names))
    return f"forwarding loop {' -> '.join(names[first:] + names[: first + 1])}: {stopped}"
