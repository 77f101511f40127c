"""Keys and action arguments, to and from the values that a Python program has at hand."""

from collections.abc import Iterable, Mapping, Sequence
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network
from typing import TypeVar

from interpreter import ir
from interpreter.diagnostics import InputError
from interpreter.state import (
    ActionCall,
    ActionSchema,
    FieldMatch,
    KeySchema,
    Match,
    Table,
    find_named,
)
from interpreter.state.entries import require_arguments
from switch.control.values import key_reader, separator_of, value_reader

T = TypeVar("T")

Value = int | str | bytes | IPv4Address | IPv6Address
# A pair is (value, prefix length), (value, mask) or (low, high). None matches anything.
Key = Value | tuple[Value, Value] | IPv4Network | IPv6Network | None
Keys = Sequence[Key] | Mapping[str, Key]
Arguments = Sequence[Value] | Mapping[str, Value]


def read_value(value: object, width: int, type_: ir.Type, place: str) -> int:
    if isinstance(value, bytes | bytearray):
        value = int.from_bytes(value)
    try:
        return value_reader(width, type_)(hex(value) if isinstance(value, int) else str(value))
    except ValueError as error:
        raise InputError(f"{place}: {value!r:.60}: {error}") from None


def read_call(action: ActionSchema, arguments: Arguments) -> ActionCall:
    names, owner = [parameter.name for parameter in action.parameters], f"action {action.name}"
    given = _in_order(arguments, names, "argument", owner)
    require_arguments(action, len(given))
    data = []
    for value, (name, width, type_) in zip(given, action.parameters, strict=True):
        if value is None:
            raise InputError(f"{owner} needs a value for {name}")
        data.append(read_value(value, width, type_, f"{owner}, parameter {name}"))
    return ActionCall(action, tuple(data))


def read_match(table: Table, keys: Keys) -> Match:
    given = _in_order(keys, [key.name for key in table.keys], "key", f"table {table.name}")
    table.require_keys(len(given))
    return tuple(_read_key(table, *pair) for pair in zip(table.keys, given, strict=True))


def shown_keys(table: Table, match: Match) -> dict[str, Key]:
    return {key.name: _shown_key(key, part) for key, part in zip(table.keys, match, strict=True)}


def shown_arguments(call: ActionCall) -> dict[str, int]:
    pairs = zip(call.action.parameters, call.data, strict=True)
    return {parameter.name: value for parameter, value in pairs}


def _in_order(
    given: Sequence[T] | Mapping[str, T], names: list[str], noun: str, owner: str
) -> list[T | None]:
    if isinstance(given, Mapping):
        positions = {name: position for position, name in enumerate(names)}
        found = {find_named(positions, name, f"{noun} of {owner}"): given[name] for name in given}
        if len(found) < len(given):
            raise InputError(f"{owner}: one {noun} is given under two names")
        return [found.get(position) for position in range(len(names))]
    # Text and addresses can be iterated over, and would pass for several values.
    if not isinstance(given, Iterable) or isinstance(
        given, str | bytes | bytearray | IPv4Network | IPv6Network
    ):
        raise InputError(
            f"{owner}: the {noun}s must be a list or a dictionary, such as [{given!r:.60}]"
        )
    return list(given)


def _read_key(table: Table, key: KeySchema, given: object) -> FieldMatch:
    place, is_exact = f"table {table.name}, key {key.name}", key.match_kind == "exact"

    def number(value: object) -> int:
        return read_value(value, key.width, key.declaration.expression.type, place)

    if is_exact and (given is None or isinstance(given, tuple | list)):
        raise InputError(f"{place}: an exact key needs one value, not {given!r:.60}")
    if given is None:
        return key.wildcard
    if isinstance(given, tuple | list):
        if len(given) != 2:
            raise InputError(f"{place}: {given!r:.60} is not a pair")
        if key.match_kind != "lpm":
            combine = key.between if key.match_kind == "range" else key.masked
            return combine(number(given[0]), number(given[1]))
        given = f"{number(given[0])}/{given[1]}"
    if isinstance(given, int | bytes | bytearray) or separator_of(key) not in str(given):
        return key.equal_to(number(given))
    try:
        return key_reader(key)(str(given))
    except ValueError as error:
        raise InputError(f"{place}: {str(given)!r:.60}: {error}") from None


def _shown_key(key: KeySchema, match: FieldMatch) -> Key:
    first, second = match
    if key.match_kind == "lpm":
        return first, second.bit_count()
    if key.match_kind in ("exact", "optional"):
        return None if key.match_kind == "optional" and not second else first
    return match
