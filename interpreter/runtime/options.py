"""What a user may choose about how a target runs."""

from dataclasses import dataclass
from typing import get_args

from interpreter.diagnostics import InputError
from interpreter.runtime.clock import Clock
from interpreter.runtime.undefined import UndefinedMode

MAX_PRIORITY_QUEUES = 8


@dataclass(frozen=True)
class TargetOptions:
    """Without a `seed`, random numbers differ from run to run; without a `clock`, time is real."""

    undefined: UndefinedMode = "stale"
    seed: int | None = None
    clock: Clock | None = None
    drop_port: int = 511
    priority_queues: int = 1
    cpu_port: int | None = None

    def __post_init__(self) -> None:
        if self.undefined not in (modes := get_args(UndefinedMode)):
            raise InputError(f"undefined is one of {', '.join(modes)}, not '{self.undefined}'")
        if not 0 <= self.drop_port < 512:
            raise InputError(f"the drop port is from 0 to 511, not {self.drop_port}")
        if not 0 < self.priority_queues <= MAX_PRIORITY_QUEUES:
            raise InputError(f"a port has from 1 to 8 priority queues, not {self.priority_queues}")
