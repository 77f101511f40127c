"""Which controller is each role's primary (P4Runtime 1.5, "Client Arbitration")."""

import logging
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from grpc import StatusCode

from p4runtime_server.connection import Connection
from p4runtime_server.device import ServerOptions
from p4runtime_server.errors import Refused, invalid
from p4runtime_server.messages import Message, p4runtime
from p4runtime_server.roles import FULL_ACCESS, Rights, rights_of

MAX_ROLES = 256

logger = logging.getLogger(__name__)


class Primary(NamedTuple):
    connection: Connection
    rights: Rights


@dataclass
class _Role:
    """`message` is the Role that the last primary sent."""

    message: Message
    rights: Rights = FULL_ACCESS
    highest_id: int | None = None
    connections: list[Connection] = field(default_factory=list)

    @property
    def primary(self) -> Connection | None:
        holders = (each for each in self.connections if each.election_id == self.highest_id)
        return None if self.highest_id is None else next(holders, None)


class Arbiter:
    """A write holds `lock` from `authorise` to its end, so no primary changes under it.

    `primaries` is replaced whole, and so can be read without the lock.
    """

    def __init__(self, options: ServerOptions, on_change: Callable[[], None]) -> None:
        self.lock = threading.RLock()
        self.primaries: tuple[Primary, ...] = ()
        self._options = options
        self._on_change = on_change
        self._roles = {"": _Role(p4runtime.Role())}

    def require_device(self, device_id: int) -> None:
        if device_id != self._options.device_id:
            problem = f"there is no device {device_id}: this is device {self._options.device_id}"
            raise Refused(StatusCode.NOT_FOUND, problem)

    def rights(self, role_name: str) -> Rights:
        return self._role(role_name).rights

    def authorise(self, request: Message) -> Rights:
        """The rights of the sender of a write or a pipeline, who must be its role's primary."""
        self.require_device(request.device_id)
        role, election_id = self._role(request.role), _election_id(request)
        if self._options.bmv2_habits:
            if election_id is None and not role.connections:
                return role.rights
            election_id = election_id or 0
        if role.primary is not None and election_id == role.highest_id:
            return role.rights
        sender = "no election id" if election_id is None else f"election id {election_id}"
        problem = f"not primary: the request has {sender}; {_standing(role)}"
        raise Refused(StatusCode.PERMISSION_DENIED, problem)

    def update(self, connection: Connection, update: Message) -> None:
        """Handle a MasterArbitrationUpdate. A refusal ends the stream."""
        name, election_id = update.role.name, _election_id(update)
        if self._options.bmv2_habits:
            election_id = election_id or 0
        with self.lock:
            if connection.is_closed:
                return
            self._check_identity(connection, update)
            rights = rights_of(update.role)
            role = self._roles.get(name) or self._new_role(name)
            others = [each for each in role.connections if each is not connection]
            if election_id is not None and election_id in (each.election_id for each in others):
                # finsy tries a lower id when it sees "election id" and "used".
                raise invalid(f"election id {election_id} is already used by another controller")
            wins = election_id is not None and election_id >= (role.highest_id or 0)
            if wins:
                self._require_uncontested(name, rights)

            was_primary = role.primary is connection
            self._roles[name] = role
            connection.role, connection.election_id = name, election_id
            role.connections = [*others, connection]
            if wins:
                role.highest_id, role.rights, role.message = election_id, rights, update.role
            if wins or was_primary:
                self._change_primary(role)
            else:
                self._announce(role, [connection])

    def remove(self, connection: Connection) -> None:
        with self.lock:
            role = self._roles.get(connection.role or "")
            if role is not None and connection in role.connections:
                was_primary = role.primary is connection
                role.connections = [each for each in role.connections if each is not connection]
                if was_primary:
                    self._change_primary(role)

    def describe(self) -> list[dict[str, object]]:
        return [
            {
                "peer": connection.peer,
                "role": name,
                "election_id": connection.election_id,
                "primary": connection is role.primary,
            }
            for name, role in list(self._roles.items())
            for connection in role.connections
        ]

    def _role(self, name: str) -> _Role:
        if name not in self._roles:
            raise Refused(StatusCode.NOT_FOUND, f"no controller has the role {name[:200]!r}")
        return self._roles[name]

    def _new_role(self, name: str) -> _Role:
        if len(self._roles) >= MAX_ROLES:
            raise Refused(StatusCode.RESOURCE_EXHAUSTED, f"the limit is {MAX_ROLES} roles")
        return _Role(p4runtime.Role(name=name))

    def _check_identity(self, connection: Connection, update: Message) -> None:
        if connection.role is None:
            self.require_device(update.device_id)
        elif (update.device_id, update.role.name) != (self._options.device_id, connection.role):
            problem = "a stream cannot change its device or its role; open another"
            raise Refused(StatusCode.FAILED_PRECONDITION, problem)

    def _require_uncontested(self, name: str, rights: Rights) -> None:
        for other_name, other in self._roles.items():
            if other_name != name and (contested := rights.contested_ids(other.rights)):
                problem = f"the role {other_name!r} also has the id {min(contested)}"
                raise invalid(f"{problem}, which is exclusive to one of them")

    def _change_primary(self, role: _Role) -> None:
        if self._options.bmv2_habits:
            ids = [each.election_id or 0 for each in role.connections]
            role.highest_id = max(ids, default=None)
        self.primaries = tuple(
            Primary(primary, each.rights)
            for each in self._roles.values()
            if (primary := each.primary)
        )
        label = f"role {role.message.name!r}" if role.message.name else "default role"
        logger.info("P4Runtime, %s: %s", label, _standing(role))
        self._on_change()
        self._announce(role, role.connections)

    def _announce(self, role: _Role, audience: list[Connection]) -> None:
        response = p4runtime.StreamMessageResponse()
        verdict, primary = response.arbitration, role.primary
        verdict.device_id = self._options.device_id
        if role.message.name:
            verdict.role.CopyFrom(role.message)
        if role.highest_id is not None:
            verdict.election_id.high, verdict.election_id.low = divmod(role.highest_id, 1 << 64)
        for connection in sorted(audience, key=lambda each: each is primary):
            if connection is primary:
                code, text = StatusCode.OK, "Is primary"
            else:
                code = StatusCode.ALREADY_EXISTS if primary else StatusCode.NOT_FOUND
                text = f"Is backup: {_standing(role)}"
            verdict.status.code, verdict.status.message = code.value[0], text
            connection.announce(response.SerializeToString())


def _election_id(message: Message) -> int | None:
    if not message.HasField("election_id"):
        return None
    return int(message.election_id.high << 64 | message.election_id.low)


def _standing(role: _Role) -> str:
    if role.primary is not None:
        return f"the primary has election id {role.highest_id}"
    wanted = (
        f"an election id of at least {role.highest_id}" if role.highest_id else "an election id"
    )
    return f"there is no primary; to become it, send {wanted} on a stream"
