"""Commands for multicast and mirroring."""

from collections.abc import Sequence
from functools import partial

from interpreter.diagnostics import InputError
from switch.control import bmv2
from switch.control.cli.commands.dumps import RULE, STARS
from switch.control.cli.registry import Session, command
from switch.control.cli.syntax import (
    integer,
)

_LAG_MARK = "|"
_HIGHEST_MAPPED = (1 << 16) - 1

_group = partial(integer, what="multicast group id")
_node = partial(integer, what="node handle")
_mirror = partial(integer, what="session")


def _port_map(ports: Sequence[int]) -> str:
    """bmv2's spelling of a set of ports: a bit for each, with port 0 on the right."""
    return f"{sum(1 << port for port in set(ports)):b}" if ports else ""


def _numbers(words: Sequence[str], what: str) -> list[int]:
    numbers = [integer(word, f"{what} number") for word in words]
    seen = set()
    for number in numbers:
        if not 0 <= number <= _HIGHEST_MAPPED:
            raise InputError(f"a {what} is from 0 to {_HIGHEST_MAPPED}, not {number}")
        if number in seen:
            raise InputError(f"{what} {number} is listed twice")
        seen.add(number)
    return sorted(numbers)


def _ports_and_lags(words: Sequence[str]) -> tuple[list[int], list[int]]:
    mark = words.index(_LAG_MARK) if _LAG_MARK in words else len(words)
    return _numbers(words[:mark], "port"), _numbers(words[mark + 1 :], "lag")


@command("GROUP", "create a multicast group")
def mc_mgrp_create(session: Session, group: str) -> None:
    session.say(f"Creating multicast group {_group(group)}")
    session.state.replication.insert_group(_group(group))


@command("GROUP", "destroy a multicast group")
def mc_mgrp_destroy(session: Session, group: str) -> None:
    session.say(f"Destroying multicast group {_group(group)}")
    session.state.replication.delete_group(_group(group), keep_nodes=True)


@command("RID PORT... [| LAG...]", "create a multicast node")
def mc_node_create(session: Session, rid: str, *rest: str) -> None:
    instance, (ports, lags) = integer(rid, "rid"), _ports_and_lags(rest)
    maps = f"port map {_port_map(ports)} and lag map {_port_map(lags)}"
    session.say(f"Creating node with rid {instance} , {maps}")
    handle = session.state.replication.create_node(instance, ports, lags)
    session.say(f"node was created with handle {handle}")


@command("NODE PORT... [| LAG...]", "replace a node's ports")
def mc_node_update(session: Session, node: str, *rest: str) -> None:
    ports, lags = _ports_and_lags(rest)
    maps = f"port map {_port_map(ports)} and lag map {_port_map(lags)}"
    session.say(f"Updating node {_node(node)} with {maps}")
    session.state.replication.update_node(_node(node), ports, lags)


@command("GROUP NODE", "put a node in a group")
def mc_node_associate(session: Session, group: str, node: str) -> None:
    session.say(f"Associating node {_node(node)} to multicast group {_group(group)}")
    session.state.replication.associate(_group(group), _node(node))


@command("GROUP NODE", "take a node out of a group")
def mc_node_dissociate(session: Session, group: str, node: str) -> None:
    session.say(f"Dissociating node {_node(node)} from multicast group {_group(group)}")
    session.state.replication.dissociate(_group(group), _node(node))


@command("NODE", "destroy a node")
def mc_node_destroy(session: Session, node: str) -> None:
    session.say(f"Destroying node {_node(node)}")
    session.state.replication.destroy_node(_node(node))


@command("LAG PORT...", "set the ports of a link aggregation group")
def mc_set_lag_membership(session: Session, lag: str, *members: str) -> None:
    index, ports = integer(lag, "lag index"), _numbers(members, "port")
    session.say(f"Setting lag membership: {index} <- {_port_map(ports)}")
    session.state.replication.set_lag(index, ports)


@command("", "show the multicast groups")
def mc_dump(session: Session) -> None:
    replication = session.state.replication
    session.say(RULE, "MC ENTRIES")
    for group, handles in sorted(replication.groups.items()):
        session.say(STARS, f"mgrp({group})")
        for handle in handles:
            ports, lags = session.state.replication.ports_and_lags(handle)
            rid = replication.nodes[handle].instance
            session.say(f"  -> (L1h={handle}, rid={rid}) -> (ports={ports}, lags={lags})")
    session.say(RULE, "LAGS")
    for lag, ports in sorted(session.state.replication.lags().items()):
        session.say(f"lag({lag}) -> ports={ports}")
    session.say(RULE)


@command("SESSION PORT", "send a clone session's packets to a port")
def mirroring_add(session: Session, mirror: str, port: str) -> None:
    session.state.replication.set_session(
        _mirror(mirror), bmv2.mirror_session(integer(port, "port"), None)
    )


@command("SESSION GROUP", "send a clone session's packets to a multicast group")
def mirroring_add_mc(session: Session, mirror: str, group: str) -> None:
    session.state.replication.set_session(_mirror(mirror), bmv2.mirror_session(None, _group(group)))
    # In a file, a later line may create the group.
    if not session.batch and _group(group) not in session.state.replication.groups:
        session.notes.append(
            f"there is no multicast group {_group(group)} yet, so clones go nowhere"
        )


@command("SESSION", "delete a clone session")
def mirroring_delete(session: Session, mirror: str) -> None:
    session.state.replication.delete_session(_mirror(mirror))


@command("SESSION", "show a clone session")
def mirroring_get(session: Session, mirror: str) -> None:
    port, group = bmv2.mirror_targets(session.state.replication.session(_mirror(mirror)))
    session.say(f"MirroringSessionConfig(port={port}, mgid={group})")
