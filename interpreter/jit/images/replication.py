"""Multicast groups and clone sessions: for each, a radix tree from ids to `Replicas`."""

from __future__ import annotations

import ctypes
import struct
from collections.abc import Iterable, Mapping, Sequence
from ctypes import c_uint32

from interpreter.jit.emitter import NULL, POINTER, Emitter, Value
from interpreter.jit.images.image import net_changes
from interpreter.jit.images.memory import Block
from interpreter.jit.images.update import Update
from interpreter.state import Change, CloneSession, PortSettings, Replica, Replication


class Replicas(ctypes.Structure):
    """Followed by `count` of `Destination`."""

    _fields_ = (("count", c_uint32), ("truncate", c_uint32), ("class_of_service", c_uint32))


class Destination(ctypes.Structure):
    _fields_ = (("port", c_uint32), ("instance", c_uint32))


def _shifts(id_bits: int) -> range:
    """Each level of the tree takes a byte of the id, the highest first."""
    return range((id_bits - 1) // 8 * 8, -1, -8)


def emit_find_replicas(emit: Emitter, root: Value, id_bits: int, id_: Value) -> Value:
    """Null if there are none."""
    node, done = emit.local(root), emit.new_block()
    for level, shift in enumerate(_shifts(id_bits)):
        digit = emit.lshr(id_, shift)
        if level == 0:
            node.set(emit.select(emit.compare(digit, "<", 256), root, NULL))
        emit.jump_if(emit.is_null(node.get()), done)
        node.set(emit.read(POINTER, emit.at(node.get(), emit.and_(digit, 0xFF), 8)))
    emit.enter(done)
    return node.get()


class _Directory:
    def __init__(self, id_bits: int, update: Update, root: int | None) -> None:
        self._shifts = _shifts(id_bits)
        self._top = Block(8 * 256)
        self._nodes: dict[tuple[int, int], Block] = {}  # by shift and the id's bits above it
        if root is not None:  # a program links only to what it uses
            update.point(root, self._top.address)

    def put(self, id_: int, contents: bytes | None, update: Update) -> None:
        node = self._top
        for shift in self._shifts:
            key, word = (shift, id_ >> shift), node.address + 8 * (id_ >> shift & 0xFF)
            if shift == 0:
                update.retire(self._nodes.pop(key, None))
                if contents is None:
                    update.point(word, 0)
                    return
            if key not in self._nodes:
                self._nodes[key] = Block(contents if contents and shift == 0 else 8 * 256)
                update.point(word, self._nodes[key].address)
            node = self._nodes[key]


class ReplicationImage:
    def __init__(
        self,
        replication: Replication,
        ports: PortSettings,
        default_sessions: Mapping[int, CloneSession],
        groups_root: int | None,
        sessions_root: int | None,
        update: Update,
    ) -> None:
        self.sources = (replication, ports)
        self._replication, self._default_sessions = replication, default_sessions
        self._groups = _Directory(replication.group_bits, update, groups_root)
        self._sessions = _Directory(replication.session_bits, update, sessions_root)
        self._write(replication.groups, {*replication.sessions, *default_sessions}, update)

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
            session = replication.sessions.get(session_id, self._default_sessions.get(session_id))
            contents = (
                None if session is None else _encode(replication.session_replicas(session), session)
            )
            self._sessions.put(session_id, contents, update)


def _encode(replicas: Sequence[Replica], session: CloneSession | None = None) -> bytes:
    header = Replicas(len(replicas))
    if session is not None:
        header.truncate, header.class_of_service = session.truncate, session.class_of_service
    return bytes(header) + b"".join(struct.pack("<2I", r.port, r.instance) for r in replicas)
