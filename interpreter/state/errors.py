"""Why a control-plane request was refused. Each control API maps the reason to its own code."""

from enum import Enum, auto

from interpreter.diagnostics import InputError


class Refusal(Enum):
    INVALID = auto()
    NOT_FOUND = auto()
    ALREADY_EXISTS = auto()
    OUT_OF_RANGE = auto()
    FULL = auto()
    FORBIDDEN = auto()
    IN_USE = auto()


class StateError(InputError):
    def __init__(self, reason: Refusal, message: str) -> None:
        super().__init__(message)
        self.reason = reason


def require_fit(value: int, width: int, what: str) -> None:
    if value >> width:
        raise StateError(Refusal.INVALID, f"{what}: {value:#x} does not fit in {width} bits")
