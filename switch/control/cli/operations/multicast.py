"""Multicast groups and nodes, link aggregation groups (LAGs), and mirroring.

The state knows only ports. A LAG is kept in its annex, and stands for the one port of it that
bmv2 would always choose.
"""

from collections.abc import Sequence

from interpreter.state import CloneSession, Refusal, Replica, State
from switch.control.cli.errors import OperationError, refused_as

_LAGS = "bmv2.lags"
_NODES_WITH_LAGS = "bmv2.nodes_with_lags"
_LAG_HASH = 0xFF
_MAX_LAGS = 512
_GROUP_CODES = {Refusal.INVALID: "INVALID_MGID", Refusal.NOT_FOUND: "INVALID_MGRP_HANDLE"}
_NODE_CODES = {Refusal.NOT_FOUND: "INVALID_L1_HANDLE", Refusal.FULL: "TABLE_FULL"}


@refused_as("PRE", _GROUP_CODES)
def create_group(state: State, group: int) -> None:
    """bmv2 lets one that exists be, so a controller can be run a second time."""
    if group not in state.replication.groups:
        state.replication.insert_group(group)


def destroy_group(state: State, group: int) -> None:
    if group in state.replication.groups:
        state.replication.delete_group(group, keep_nodes=True)


@refused_as("PRE", _GROUP_CODES)
def _require_group(state: State, group: int) -> None:
    state.replication.group(group)


@refused_as("PRE", _NODE_CODES)
def create_node(state: State, rid: int, ports: Sequence[int], lags: Sequence[int]) -> int:
    handle = state.replication.create_node(rid, ())
    update_node(state, handle, ports, lags)
    return handle


@refused_as("PRE", _NODE_CODES)
def update_node(state: State, handle: int, ports: Sequence[int], lags: Sequence[int]) -> None:
    members = lag_members(state)
    chosen = [found[_LAG_HASH % len(found)] for lag in lags if (found := members.get(lag))]
    state.replication.update_node(handle, [*ports, *chosen])
    _annotate(state, _NODES_WITH_LAGS, handle, [list(ports), list(lags)] if lags else None)


@refused_as("PRE", _NODE_CODES)
def destroy_node(state: State, handle: int) -> None:
    state.replication.destroy_node(handle)
    _annotate(state, _NODES_WITH_LAGS, handle, None)


@refused_as("PRE", _NODE_CODES)
def associate(state: State, group: int, handle: int) -> None:
    _require_group(state, group)
    state.replication.associate(group, handle)


@refused_as("PRE", _NODE_CODES)
def dissociate(state: State, group: int, handle: int) -> None:
    _require_group(state, group)
    state.replication.dissociate(group, handle)


def ports_and_lags(state: State, handle: int) -> tuple[list[int], list[int]]:
    plain = [list(state.replication.nodes[handle].ports), []]
    ports, lags = state.annex.get(_NODES_WITH_LAGS, {}).get(str(handle), plain)
    return ports, lags


def lag_members(state: State) -> dict[int, list[int]]:
    return {int(lag): ports for lag, ports in state.annex.get(_LAGS, {}).items()}


def set_lag(state: State, lag: int, ports: Sequence[int]) -> None:
    if not 0 <= lag < _MAX_LAGS:
        raise OperationError("PRE", "ERROR", f"LAGs run from 0 to {_MAX_LAGS - 1}, not {lag}")
    _annotate(state, _LAGS, lag, sorted(ports))
    for handle in map(int, state.annex.get(_NODES_WITH_LAGS, {})):
        if handle in state.replication.nodes:
            update_node(state, handle, *ports_and_lags(state, handle))


def reset(state: State) -> None:
    for group in list(state.replication.groups):
        state.replication.delete_group(group)
    for handle in list(state.replication.nodes):
        state.replication.destroy_node(handle)
    for name in (_LAGS, _NODES_WITH_LAGS):
        state.annex.put(name, None)


def carry_over(old: State, new: State) -> None:
    """In bmv2 the replication engine belongs to the switch, and outlives a swap of programs."""
    source, copy = old.replication, new.replication
    with old.lock, new.transaction():
        for handle, node in source.nodes.items():
            copy.nodes.put(handle, node)
        for group, handles in source.groups.items():
            copy.groups.put(group, handles)
        for session_id, session in source.sessions.items():
            copy.sessions.put(session_id, session)
        for name in (_LAGS, _NODES_WITH_LAGS):
            new.annex.put(name, old.annex.get(name))


def port_map(ports: Sequence[int]) -> str:
    """bmv2's spelling of a set of ports: a bit for each, with port 0 on the right."""
    return f"{sum(1 << port for port in set(ports)):b}" if ports else ""


def _annotate(state: State, name: str, key: int, value: object) -> None:
    old = state.annex.get(name, {})
    new = {other: kept for other, kept in old.items() if other != str(key)}
    if value is not None:
        new[str(key)] = value
    if new != old:
        state.annex.put(name, new or None)


def add_mirror(state: State, session: int, port: int | None, group: int | None) -> None:
    replicas = () if port is None else (Replica(port),)
    state.replication.set_session(session, CloneSession(replicas, group or 0))


@refused_as("mirroring", {}, "SESSION_NOT_FOUND")
def delete_mirror(state: State, session: int) -> None:
    state.replication.delete_session(session)


@refused_as("mirroring", {}, "SESSION_NOT_FOUND")
def mirror(state: State, session: int) -> tuple[int | None, int | None]:
    """The session's (first) port and its group."""
    found = state.replication.session(session)
    return (found.replicas[0].port if found.replicas else None), found.group or None
