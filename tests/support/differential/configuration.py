"""Random control-plane writes. One seed does the same to any two equal states."""

from contextlib import suppress

from interpreter.state import (
    ActionCall,
    CloneSession,
    CrcParameters,
    Entry,
    Group,
    GroupRef,
    MemberRef,
    MeterConfig,
    QueueRate,
    Replica,
    StateError,
    Weighted,
)
from tests.support.differential.numbers import likely_number

_IDS = (0, 1, 2, 3, 5, 100)


def reconfigure(rng, state):
    """One transaction, within which the writes that the state refuses are left out."""
    kinds = (
        (state.profiles.values(), change_profile, 8),
        (state.tables.values(), change_table, 8),
        (state.value_sets.values(), _change_value_set, 3),
        (state.meters.values(), _change_meter, 3),
        (state.registers.values(), _change_register, 2),
        (state.crcs.values(), _change_crc, 1),
        ([state.replication], _change_replication, 10),
        ([state.ports], _change_ports, 2),
    )
    with state.transaction():
        for resources, change, times in kinds:
            for resource in [*resources] * times:
                with suppress(StateError):
                    change(rng, resource)


def random_match(rng, keys, number=likely_number):
    return tuple(_field_match(rng, key, number) for key in keys)


def _field_match(rng, key, number):
    value = number(rng, key.width)
    if key.match_kind == "exact":
        return key.equal_to(value)
    if rng.random() < 0.3:
        return key.wildcard
    if key.match_kind == "range":
        return tuple(sorted((value, number(rng, key.width)), key=lambda n: n ^ key.sign_bit))
    masks = {
        "lpm": key.prefix_mask(rng.randint(0, key.width)),
        "optional": key.full_mask,
    }
    mask = masks.get(key.match_kind, likely_number(rng, key.width))
    return value & mask, mask


def _call(rng, table):
    action = rng.choice(table.actions)
    return ActionCall(action, tuple(likely_number(rng, p.width) for p in action.parameters))


def _group(rng, choices):
    chosen = rng.sample(choices, rng.randint(0, len(choices)))
    return Group(tuple(Weighted(c, rng.randint(1, 3), rng.choice((None, 1, 2))) for c in chosen))


def _selection(rng, table):
    if table.profile is None:
        return _call(rng, table)
    one_shot = _group(rng, [_call(rng, table) for _ in range(3)])
    return rng.choice((MemberRef(rng.randrange(4)), GroupRef(rng.randrange(3)), one_shot))


def change_table(rng, table, number=likely_number):
    existing = rng.choice([None, *table.entries.values()])
    verb = rng.choice(("insert",) * 5 + ("modify", "delete", "delete", "default"))
    if verb == "default":
        table.set_default(_selection(rng, table))
    elif verb == "insert" or existing is None:
        priority = rng.randint(1, 6) if table.needs_priority else 0
        table.insert(Entry(random_match(rng, table.keys, number), _selection(rng, table), priority))
    elif verb == "modify":
        table.modify(existing._replace(action=_selection(rng, table)))
    else:
        table.delete(existing.match, existing.priority)


def change_profile(rng, profile):
    id_, members = rng.randrange(4), [MemberRef(id_) for id_ in profile.members]
    if rng.random() < 0.1:
        rng.choice((profile.delete_member, profile.delete_group))(id_)
    elif rng.random() < 0.6:
        write = profile.modify_member if id_ in profile.members else profile.insert_member
        write(id_, _call(rng, profile.tables[0]))
    else:
        write = profile.modify_group if id_ in profile.groups else profile.insert_group
        write(id_, _group(rng, members))


def _change_value_set(rng, value_set):
    if value_set.members and rng.random() < 0.3:
        value_set.remove(rng.choice(list(value_set.members)))
    else:
        value_set.add(random_match(rng, value_set.keys))


def _change_meter(rng, meter):
    scale = 1 if meter.unit == "packets" else 50
    rates = sorted(rng.choice((1, 300, 10**4, 2**36)) * scale for _ in range(2))
    config = MeterConfig(rates[0], rng.randint(0, 2) * scale, rates[1], rng.randint(1, 4) * scale)
    meter.write(rng.randrange(4), config._replace(period=rng.choice((1, 1, 1000))))


def _change_register(rng, register):
    register.write(rng.randrange(4), likely_number(rng, register.width))


def _change_crc(rng, crc):
    numbers = [rng.getrandbits(crc.parameters.width) for _ in range(3)]
    crc.configure(CrcParameters(0, *numbers, rng.random() < 0.5, rng.random() < 0.5))


def _change_replication(rng, replication):
    id_ = rng.choice(_IDS)
    replicas = tuple(
        Replica(port, rng.randrange(3)) for port in rng.sample(range(5), rng.randrange(4))
    )
    verb = rng.choice(("group", "group", "session", "session", "node", "delete"))
    if verb == "group":
        exists = id_ in replication.groups
        (replication.modify_group if exists else replication.insert_group)(id_, replicas)
    elif verb == "session":
        group, length, service = rng.choice((0, 0, 1)), rng.choice((0, 0, 9)), rng.choice((0, 0, 2))
        replication.set_session(id_, CloneSession(replicas, group, length, service))
    elif verb == "node":
        replication.update_node(id_, [replica.port for replica in replicas])
    else:
        rng.choice((replication.delete_group, replication.delete_session))(id_)


def _change_ports(rng, ports):
    port = rng.randrange(4)
    ports.set_link(port, rng.random() < 0.6)
    ports.blocked[port] = rng.random() < 0.2
    ports.set_depth(rng.choice((2, 64)), port)
    rate = rng.choice((QueueRate(), QueueRate(), QueueRate(500), QueueRate(400_000, in_bits=True)))
    ports.set_rate(rate, port, rng.choice((None, 0, 1)))
    ports.set_link_rate(rng.randrange(4), rng.choice((0, 0, 300_000)))
