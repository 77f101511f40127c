"""Addresses as people write them. Each function raises ValueError for any other text."""

import re
import socket
from contextlib import suppress

_FULL_MAC_ADDRESS = re.compile("[0-9a-fA-F]{2}(?::[0-9a-fA-F]{2}){5}")


def any_address(word: str) -> bytes:
    if ":" not in word:
        return ipv4_address(word)
    return mac_address(word) if word.count(":") == 5 and "::" not in word else ipv6_address(word)


def ipv4_address(word: str) -> bytes:
    try:
        return socket.inet_pton(socket.AF_INET, word)
    except (OSError, ValueError):
        return _octets(word.split("."), 10, 4, "an IPv4")


def mac_address(word: str) -> bytes:
    if _FULL_MAC_ADDRESS.fullmatch(word):
        return bytes.fromhex(word.replace(":", ""))
    return _octets(word.split(":"), 16, 6, "a MAC")


def ipv6_address(word: str) -> bytes:
    try:
        return socket.inet_pton(socket.AF_INET6, word)
    except (OSError, ValueError):
        raise ValueError("this is not an IPv6 address") from None


def _octets(parts: list[str], base: int, count: int, kind: str) -> bytes:
    """Leading zeros may be added or left out."""
    if len(parts) == count:
        with suppress(ValueError):
            return bytes([int(part, base) for part in parts])
    raise ValueError(f"this is not {kind} address")
