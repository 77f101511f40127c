"""The CLI's spelling of numbers and addresses."""

from collections.abc import Callable
from functools import cache, partial

from interpreter import ir
from interpreter.state import ActionCall
from switch.control.cli.errors import CommandError
from switch.inputs.addresses import ipv4_address, ipv6_address, mac_address

# Raises ValueError, saying what is wrong.
ValueReader = Callable[[str], int]

_ADDRESSES = {32: (".", ipv4_address), 48: (":", mac_address), 128: (":", ipv6_address)}


def integer(word: str, what: str) -> int:
    """Decimal, leading zeros and all, or with a prefix such as 0x."""
    try:
        return int(word) if word.isdigit() else int(word, 0)
    except ValueError:
        raise CommandError(f"the {what} must be an integer, not '{word[:60]}'") from None


def truth(word: str) -> bool:
    if word.lower() in ("true", "false"):
        return word.lower() == "true"
    return bool(integer(word, "flag"))


def value_reader(width: int, type_: ir.Type) -> ValueReader:
    """An address needs a field of its own width. A number must fit `width` in whole bytes."""
    return _value_reader(width, ir.is_signed(type_))


@cache
def _value_reader(width: int, is_signed: bool) -> ValueReader:
    number = partial(_number, width, is_signed)
    if width not in _ADDRESSES:
        return number
    mark, address = _ADDRESSES[width]
    return lambda word: int.from_bytes(address(word)) if mark in word else number(word)


def _number(width: int, is_signed: bool, word: str) -> int:
    try:
        value = int(word, 0)
    except ValueError:
        hint = "; an address needs 32, 48 or 128" if "." in word or ":" in word else ""
        raise ValueError(f"expected an integer of {width} bits{hint}") from None
    if is_signed and -(1 << width) <= 2 * value < 0:
        return value + (1 << width)
    if value >> (width + 7) // 8 * 8:
        raise ValueError(f"it does not fit in {width} bits")
    return value


def as_bytes(value: int, width: int) -> bytes:
    return value.to_bytes((width + 7) // 8)


def stored_data(call: ActionCall) -> list[bytes]:
    """bmv2 gives action data back without leading zeros."""
    return [as_bytes(value, max(value.bit_length(), 1)) for value in call.data]
