"""The CLI's spelling of numbers, addresses, keys and action data."""

from collections.abc import Sequence
from ipaddress import IPv6Address

from interpreter import ir
from interpreter.state import ActionCall, ActionSchema, FieldMatch, KeySchema, Match, Table
from switch.runtime_cli.errors import CommandError
from switch.runtime_cli.operations import tables

_SEPARATORS = {"lpm": "/", "range": "->"}
_FORMS = {"/": "VALUE/LENGTH", "->": "LOW->HIGH", "&&&": "VALUE&&&MASK"}


def integer(word: str, what: str) -> int:
    """Decimal, leading zeros and all, or with a prefix such as 0x."""
    try:
        return int(word) if word.isdigit() else int(word, 0)
    except ValueError:
        problem = f"the {what} must be an integer, not '{word}'"
        raise CommandError(problem, f"Error: Bad format for {what}") from None


def truth(word: str) -> bool:
    if word.lower() in ("true", "false"):
        return word.lower() == "true"
    return bool(integer(word, "flag"))


def parse_value(word: str, width: int, type_: ir.Type) -> int:
    """Raises ValueError, saying what is wrong. A value must fit `width` in whole bytes."""
    if width == 32 and "." in word:
        return _octets(word, ".", 10, 4, "IPv4")
    if width == 48 and ":" in word:
        return _octets(word, ":", 16, 6, "MAC")
    if width == 128 and ":" in word:
        return int(IPv6Address(word))
    try:
        value = int(word, 0)
    except ValueError:
        hint = "; an address needs 32, 48 or 128" if "." in word or ":" in word else ""
        raise ValueError(f"expected an integer of {width} bits{hint}") from None
    if ir.is_signed(type_) and -(1 << width) <= 2 * value < 0:
        return value + (1 << width)
    if value >> (width + 7) // 8 * 8:
        raise ValueError(f"it does not fit in {width} bits")
    return value


def _octets(word: str, separator: str, base: int, count: int, kind: str) -> int:
    try:
        octets = bytes([int(part, base) for part in word.split(separator)])
    except ValueError:
        octets = b""
    if len(octets) != count:
        raise ValueError(f"Invalid {kind} address")
    return int.from_bytes(octets)


def parse_match(table: Table, words: Sequence[str]) -> Match:
    if len(words) != len(table.keys):
        names = ", ".join(key.name for key in table.keys)
        raise CommandError(
            f"table {table.name} has {len(table.keys)} keys ({names}), not {len(words)}",
            f"Error: Table {table.name} needs {len(table.keys)} key fields",
        )
    return tuple(map(_parse_key, table.keys, words))


def _parse_key(key: KeySchema, word: str) -> FieldMatch:
    try:
        return _field_match(key, word)
    except ValueError as error:
        raise CommandError(
            f"key {key.name}: '{word}': {error}",
            f"Invalid match key: Error while parsing {word} - {error}",
        ) from None


def _field_match(key: KeySchema, word: str) -> FieldMatch:
    type_ = key.declaration.expression.type
    if key.match_kind == "exact":
        return parse_value(word, key.width, type_), key.full_mask
    separator = _SEPARATORS.get(key.match_kind, "&&&")
    first, found, second = word.partition(separator)
    if not found:
        raise ValueError(f"write this {key.match_kind} key as {_FORMS[separator]}")
    value = parse_value(first, key.width, type_)
    if key.match_kind == "lpm":
        if not second.isdecimal():
            raise ValueError("the prefix length must be a decimal number")
        return tables.prefix_match(key, value, int(second))
    combine = tables.range_match if key.match_kind == "range" else tables.ternary_match
    return combine(key, value, parse_value(second, key.width, type_))


def parse_call(action: ActionSchema, words: Sequence[str]) -> ActionCall:
    count = len(action.parameters)
    if len(words) != count:
        names = ", ".join(parameter.name for parameter in action.parameters) or "none"
        raise CommandError(
            f"action {action.name} takes {count} arguments ({names}), not {len(words)}",
            f"Error: Action {action.name} needs {count} parameters",
        )
    data = []
    for parameter, word in zip(action.parameters, words, strict=True):
        try:
            data.append(parse_value(word, parameter.width, parameter.type))
        except ValueError as error:
            raise CommandError(
                f"action {action.name}, parameter {parameter.name}: '{word}': {error}",
                f"Invalid runtime data: Error while parsing {word} - {error}",
            ) from None
    return ActionCall(action, tuple(data))


def as_bytes(value: int, width: int) -> bytes:
    return value.to_bytes((width + 7) // 8)


def stored_data(call: ActionCall) -> list[bytes]:
    """bmv2 gives action data back without leading zeros."""
    return [as_bytes(value, max(value.bit_length(), 1)) for value in call.data]
