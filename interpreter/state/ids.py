"""The ids and aliases of control-plane objects, chosen as p4c chooses them.

Controllers often have the ids of a p4c-made P4Info built in, so ours must be the same.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from enum import IntEnum
from typing import NamedTuple

from interpreter import ir
from interpreter.diagnostics import InputError

_NAME_BITS = 24
_NAME_MASK = (1 << _NAME_BITS) - 1
_WORD_MASK = 0xFFFFFFFF


class Kind(IntEnum):
    """The top byte of an id."""

    ACTION = 0x01
    TABLE = 0x02
    VALUE_SET = 0x03
    CONTROLLER_HEADER = 0x04
    ACTION_PROFILE = 0x11
    COUNTER = 0x12
    DIRECT_COUNTER = 0x13
    METER = 0x14
    DIRECT_METER = 0x15
    REGISTER = 0x16
    DIGEST = 0x17

    @property
    def noun(self) -> str:
        return self.name.lower().replace("_", " ")


class Symbol(NamedTuple):
    kind: Kind
    name: str
    annotations: ir.Annotations = ()


def assign_ids(symbols: Iterable[Symbol]) -> dict[tuple[Kind, str], int]:
    """`@id` annotations first; then a hash of each name, in sorted order, probing linearly."""
    first_of_name: dict[tuple[Kind, str], Symbol] = {}
    for symbol in symbols:
        first_of_name.setdefault((symbol.kind, symbol.name), symbol)

    owners: dict[int, tuple[Kind, str]] = {}
    for key, (kind, name, annotations) in first_of_name.items():
        if annotation := ir.find_annotation(annotations, "id"):
            chosen = _with_prefix(annotation, kind, name)
            if chosen in owners:
                message = f"@id {chosen:#x} is given to both '{owners[chosen][1]}' and '{name}'"
                raise InputError(message, annotation.span)
            owners[chosen] = key

    for kind, name in sorted(first_of_name.keys() - owners.values()):
        suffix = _jenkins_hash(name.encode())
        while (chosen := kind << _NAME_BITS | suffix & _NAME_MASK) in owners:
            suffix += 1
        owners[chosen] = (kind, name)
    return {key: chosen for chosen, key in owners.items()}


def aliases(names: Iterable[str]) -> dict[str, str]:
    """Each name's shortest dotted suffix that no other name ends with, or else the name itself."""
    suffixes = {name: _suffixes(name) for name in names}
    uses = Counter(suffix for found in suffixes.values() for suffix in found)
    return {
        name: next((suffix for suffix in found if uses[suffix] == 1), name)
        for name, found in suffixes.items()
    }


def field_ids(fields: Sequence[ir.Annotations]) -> list[int]:
    """The ids of a table's keys, an action's parameters or a header's fields."""
    explicit: dict[int, int] = {}
    for position, annotations in enumerate(fields):
        if annotation := ir.find_annotation(annotations, "id"):
            chosen = _id_value(annotation)
            if chosen == 0:
                raise InputError("0 is not a valid @id", annotation.span)
            if chosen in explicit.values():
                raise InputError(f"@id {chosen} is used more than once", annotation.span)
            explicit[position] = chosen

    taken = set(explicit.values())
    ids = []
    candidate = 1
    for position in range(len(fields)):
        if position in explicit:
            ids.append(explicit[position])
            candidate += 1
            continue
        while candidate in taken:
            candidate += 1
        ids.append(candidate)
        taken.add(candidate)
    return ids


def _id_value(annotation: ir.Annotation) -> int:
    value = annotation.values[0] if len(annotation.values) == 1 else None
    if not isinstance(value, int) or not 0 <= value <= _WORD_MASK:
        raise InputError("@id takes one unsigned integer of at most 32 bits", annotation.span)
    return value


def _with_prefix(annotation: ir.Annotation, kind: Kind, name: str) -> int:
    value = _id_value(annotation)
    if value >> _NAME_BITS not in (0, kind):
        raise InputError(
            f"the @id of {kind.noun} '{name}' must start with the byte {kind:#04x} or 0, "
            f"not {value >> _NAME_BITS:#04x}",
            annotation.span,
        )
    return kind << _NAME_BITS | value


def _suffixes(name: str) -> list[str]:
    parts = name.split(".")
    return [".".join(parts[start:]) for start in reversed(range(len(parts)))]


def _jenkins_hash(data: bytes) -> int:
    """Bob Jenkins's one-at-a-time hash."""
    state = 0
    for byte in data:
        state = (state + byte) * (1 + (1 << 10)) & _WORD_MASK
        state ^= state >> 6
    state = state * (1 + (1 << 3)) & _WORD_MASK
    state ^= state >> 11
    return state * (1 + (1 << 15)) & _WORD_MASK
