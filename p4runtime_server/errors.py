"""Refusals, and how a batch reports them (P4Runtime 1.5, "Error Reporting")."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from grpc import StatusCode

from interpreter.state import Cells, Refusal, Resource, StateError
from p4runtime_server.messages import p4runtime, rpc_status

_STATE_CODES = {
    Refusal.INVALID: StatusCode.INVALID_ARGUMENT,
    Refusal.NOT_FOUND: StatusCode.NOT_FOUND,
    Refusal.ALREADY_EXISTS: StatusCode.ALREADY_EXISTS,
    Refusal.OUT_OF_RANGE: StatusCode.OUT_OF_RANGE,
    Refusal.FULL: StatusCode.RESOURCE_EXHAUSTED,
    Refusal.FORBIDDEN: StatusCode.PERMISSION_DENIED,
    Refusal.IN_USE: StatusCode.FAILED_PRECONDITION,
    Refusal.UNSUPPORTED: StatusCode.UNIMPLEMENTED,
}

# A status travels as metadata, and a client drops the whole reply when that is over its limit:
# 8 KiB by default (base64 adds a third), or 100 bytes more an update if it follows the
# specification's advice.
_DEFAULT_METADATA_BYTES = 6000
_ADVISED_BYTES_PER_UPDATE = 75
_BARE_ERROR_BYTES = 41
MAX_MESSAGE_LENGTH = 2500


class Refused(Exception):
    """A request, or one update of a batch, cannot be carried out."""

    def __init__(self, code: StatusCode, message: str) -> None:
        super().__init__(message)
        self.code = code
        self.message = message

    @property
    def number(self) -> int:
        return int(self.code.value[0])

    def within(self, place: str) -> "Refused":
        return Refused(self.code, f"{place}: {self.message}")

    @staticmethod
    def by_state(error: StateError) -> "Refused":
        return Refused(_STATE_CODES[error.reason], error.message)


class BatchFailed(Refused):
    """`outcomes` has an item for each update or entity, None where it succeeded."""

    def __init__(self, noun: str, outcomes: Sequence[Refused | None]) -> None:
        causes = [
            (position, outcome)
            for position, outcome in enumerate(outcomes)
            if outcome and outcome.code is not StatusCode.ABORTED
        ]
        position, first = causes[0]
        summary = f"{len(causes)} of {len(outcomes)} {noun} failed; at index {position}: "
        super().__init__(StatusCode.UNKNOWN, summary + first.message[:300])
        self.outcomes = outcomes

    def serialized_status(self) -> bytes:
        """A google.rpc.Status with every code, and as many messages as a client will accept."""
        count = len(self.outcomes)
        room = _DEFAULT_METADATA_BYTES - 2 * len(self.message) - count * _BARE_ERROR_BYTES
        if room < 0:
            room += count * _ADVISED_BYTES_PER_UPDATE
        status = rpc_status.Status(code=self.number, message=self.message)
        for outcome in self.outcomes:
            error = p4runtime.Error()
            if outcome is not None:
                error.canonical_code = outcome.number
                message = outcome.message[:MAX_MESSAGE_LENGTH]
                if len(message.encode()) <= room:
                    error.message = message
                    room -= len(message.encode()) + 4
            status.details.add().Pack(error)
        return bytes(status.SerializeToString())


def invalid(message: str) -> Refused:
    return Refused(StatusCode.INVALID_ARGUMENT, message)


@contextmanager
def naming(resource: Resource | Cells) -> Iterator[None]:
    """Start any refusal with the object's kind and name, as the state does its own."""
    try:
        yield
    except Refused as refusal:
        raise refusal.within(f"{resource.kind} {resource.name}") from None
