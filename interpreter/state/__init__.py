"""One state, many doors: what every control API changes, and both engines read."""

from interpreter.state.calculations import CRC16, CRC32, CrcParameters, CustomCrc, RandomSource
from interpreter.state.cells import (
    Cells,
    Count,
    CounterArray,
    HitTimes,
    RegisterArray,
)
from interpreter.state.digest import Digest
from interpreter.state.entries import (
    MAX_PRIORITY,
    ActionCall,
    Entry,
    Group,
    GroupRef,
    MemberRef,
    Selection,
    Weighted,
)
from interpreter.state.errors import Refusal, StateError
from interpreter.state.ledger import Change, Ledger, Observer, TrackedMap
from interpreter.state.meters import GREEN, RED, YELLOW, MeterArray, MeterConfig
from interpreter.state.ports import PortSettings, QueueRate
from interpreter.state.profile import ActionProfile
from interpreter.state.replication import CloneSession, Node, Replica, Replication
from interpreter.state.schema import (
    ActionSchema,
    FieldMatch,
    FieldSchema,
    KeySchema,
    Match,
    constant_bits,
    control_plane_name,
    scalar_fields,
)
from interpreter.state.state import Resource, State, find_named
from interpreter.state.table import Table
from interpreter.state.value_set import ValueSet

__all__ = [
    "CRC16",
    "CRC32",
    "GREEN",
    "MAX_PRIORITY",
    "RED",
    "YELLOW",
    "ActionCall",
    "ActionProfile",
    "ActionSchema",
    "Cells",
    "Change",
    "CloneSession",
    "Count",
    "CounterArray",
    "CrcParameters",
    "CustomCrc",
    "Digest",
    "Entry",
    "FieldMatch",
    "FieldSchema",
    "Group",
    "GroupRef",
    "HitTimes",
    "KeySchema",
    "Ledger",
    "Match",
    "MemberRef",
    "MeterArray",
    "MeterConfig",
    "Node",
    "Observer",
    "PortSettings",
    "QueueRate",
    "RandomSource",
    "Refusal",
    "RegisterArray",
    "Replica",
    "Replication",
    "Resource",
    "Selection",
    "State",
    "StateError",
    "Table",
    "TrackedMap",
    "ValueSet",
    "Weighted",
    "constant_bits",
    "control_plane_name",
    "find_named",
    "scalar_fields",
]
