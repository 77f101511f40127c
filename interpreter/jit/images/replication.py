"""Multicast groups and clone sessions: for each, a word for every id, null or a `Replicas`."""

from __future__ import annotations

import ctypes
import struct
from collections.abc import Iterable, Sequence
from ctypes import c_uint32

from interpreter.jit.images.image import net_changes
from interpreter.jit.images.memory import Block
from interpreter.jit.images.update import Update
from interpreter.state import CloneSession, PortSettings, Replica, Replication
from interpreter.state.ledger import Change


class Replicas(ctypes.Structure):
    """Followed by `count` of `Destination`."""

    _fields_ = (("count", c_uint32), ("truncate", c_uint32), ("class_of_service", c_uint32))


class Destination(ctypes.Structure):
    _fields_ = (("port", c_uint32), ("instance", c_uint32))


class _Directory:
    def __init__(self, id_bits: int, update: Update, root: int | None) -> None:
        self._words = Block(8 << id_bits)
        self._lists: dict[int, Block] = {}
        if root is not None:  # a program links only to what it uses
            update.point(root, self._words.address)

    def put(self, id_: int, contents: bytes | None, update: Update) -> None:
        update.retire(self._lists.pop(id_, None))
        if contents is not None:
            self._lists[id_] = Block(contents)
        update.point(self._words.address + 8 * id_, self._lists[id_].address if contents else 0)


class ReplicationImage:
    def __init__(
        self,
        replication: Replication,
        ports: PortSettings,
        groups_root: int | None,
        sessions_root: int | None,
        update: Update,
    ) -> None:
        self.sources = (replication, ports)
        self._replication = replication
        self._groups = _Directory(replication.group_bits, update, groups_root)
        self._sessions = _Directory(replication.session_bits, update, sessions_root)
        self._write(replication.groups, replication.sessions, update)

    def follow(self, changes: Sequence[Change], update: Update) -> None:
        replication = self._replication
        groups = set(net_changes(changes, replication, "group"))
        sessions = set(net_changes(changes, replication, "session"))
        nodes = net_changes(changes, replication, "node")
        if any(change.part == "down" for change in changes):  # backup replicas take over
            groups.update(replication.groups)
            sessions.update(replication.sessions)
        elif edited := {handle for handle, (old, new) in nodes.items() if old and new}:
            groups.update(id_ for id_, held in replication.groups.items() if edited & set(held))
        if groups:
            sessions.update(
                id_ for id_, each in replication.sessions.items() if each.group in groups
            )
        self._write(groups, sessions, update)

    def _write(self, groups: Iterable[int], sessions: Iterable[int], update: Update) -> None:
        replication = self._replication
        for group_id in groups:
            replicas = replication.replicas(group_id)
            self._groups.put(group_id, _encode(replicas) if replicas else None, update)
        for session_id in sessions:
            session = replication.sessions.get(session_id)
            contents = (
                None if session is None else _encode(replication.session_replicas(session), session)
            )
            self._sessions.put(session_id, contents, update)


def _encode(replicas: Sequence[Replica], session: CloneSession | None = None) -> bytes:
    header = Replicas(len(replicas))
    if session is not None:
        header.truncate, header.class_of_service = session.truncate, session.class_of_service
    return bytes(header) + b"".join(struct.pack("<2I", r.port, r.instance) for r in replicas)
