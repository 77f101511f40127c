"""The pending events, as a binary heap. Those of one time happen in the order they were made."""

from switch.network.virtual.core.records import EVENT_SIZE, Event, World
from switch.network.virtual.core.storage import extend


def schedule(world: World, time: int, kind: int, subject: int) -> None:
    if not extend(world, world.agenda, EVENT_SIZE):
        return
    position = world.agenda.used // EVENT_SIZE - 1
    # The new event is the youngest, so it passes only those that are strictly later.
    while position and event_at(world, (position - 1) >> 1).time > time:
        _copy(event_at(world, position), event_at(world, (position - 1) >> 1))
        position = (position - 1) >> 1
    world.serial += 1
    event = event_at(world, position)
    event.time = time
    event.order = world.serial << 2 | kind
    event.subject = subject


def remove_first(world: World) -> None:
    world.agenda.used -= EVENT_SIZE
    count = world.agenda.used // EVENT_SIZE
    last = event_at(world, count)
    position = 0
    while 2 * position + 1 < count:
        child = 2 * position + 1
        if child + 1 < count:
            child += _precedes(event_at(world, child + 1), event_at(world, child))
        if _precedes(last, event_at(world, child)):
            break
        _copy(event_at(world, position), event_at(world, child))
        position = child
    _copy(event_at(world, position), last)


def event_at(world: World, position: int) -> Event:
    return Event.from_address(world.agenda.data + position * EVENT_SIZE)


def _precedes(first: Event, second: Event) -> int:
    return (first.time < second.time) | (first.time == second.time) & (first.order < second.order)


def _copy(target: Event, source: Event) -> None:
    target.time = source.time
    target.order = source.order
    target.subject = source.subject
