"""The ways in which evaluation ends early, as exceptions."""

from enum import Enum

from interpreter.diagnostics import NOWHERE, Span
from interpreter.runtime.values import Value


class DropCause(Enum):
    PROGRAM = "program"
    NO_REPLICAS = "no_replicas"
    BAD_PRIORITY = "bad_priority"
    QUEUE_FULL = "queue_full"
    ASSERTION = "assertion"
    PARSER_LIMIT = "parser_limit"
    LOOP_LIMIT = "loop_limit"
    COPY_LIMIT = "copy_limit"
    OVERSIZE = "oversize"
    EXTERN_FAILED = "extern_failed"


DROP_CAUSES = tuple(DropCause)  # native code knows a cause by its position


class Signal(Exception):
    """A jump in the P4 program. Arguments are still copied out on the way."""


class Exited(Signal):
    pass


class Returned(Signal):
    def __init__(self, value: Value) -> None:
        self.value = value


class Broke(Signal):
    pass


class Continued(Signal):
    pass


class Rejected(Signal):
    """The parser went to `reject`, with this member of `error`."""

    def __init__(self, error: int, span: Span, detail: str = "") -> None:
        self.error, self.span, self.detail = error, span, detail


class Abandoned(Exception):
    """This copy of the packet can go no further. The target counts it as dropped."""

    def __init__(self, cause: DropCause, reason: str, span: Span = NOWHERE) -> None:
        self.cause, self.reason, self.span = cause, reason, span
