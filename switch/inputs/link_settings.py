"""What a link does to frames, and how people write that: "5ms", "10Mbps", "1%".

The parsers raise ValueError with the words that follow "must be" in a message.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

_NUMBER_AND_UNIT = re.compile(r"((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)\s*(\S*)")

_NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 1000, "\u00b5s": 1000, "\u03bcs": 1000, "ns": 1}
_LONGEST_DELAY = 60 * _NANOSECONDS["s"]

_PREFIXES = {"": 1, "k": 10**3, "K": 10**3, "m": 10**6, "M": 10**6, "g": 10**9, "G": 10**9}
_BITS_PER_SECOND = {
    prefix + unit: factor
    for prefix, factor in _PREFIXES.items()
    for unit in ("bps", "bit", "bit/s", "b/s")
}
_HIGHEST_RATE = 10**12


@dataclass(frozen=True)
class LinkSettings:
    """Each applies to both directions, and to each on its own."""

    delay_ns: int = 0
    # A frame's delay is uniform within this distance of `delay_ns`, and never negative.
    jitter_ns: int = 0
    # The probability that a frame is lost.
    loss: float = 0.0
    # Bits per second; None is no limit.
    rate_bps: int | None = None
    up: bool = True

    @property
    def is_ideal(self) -> bool:
        """True if a frame that is sent arrives at once."""
        return self == LinkSettings()

    def changed(self, **written: object) -> "LinkSettings":
        """A copy with settings as people write them: `changed(delay="5ms", rate=None)`."""
        values: dict[str, Any] = {}
        for name, value in written.items():
            if name not in SETTINGS:
                raise ValueError(f"a link has no '{name}' (choose from {', '.join(SETTINGS)})")
            field, parse = SETTINGS[name]
            try:
                values[field] = parse(value)
            except ValueError as expected:
                raise ValueError(f"{name} must be {expected}, not {value!r}") from None
        return replace(self, **values)

    def __str__(self) -> str:
        words = [
            f"rate {format_rate(self.rate_bps)}" if self.rate_bps else "",
            f"delay {format_duration(self.delay_ns)}" if self.delay_ns else "",
            f"jitter {format_duration(self.jitter_ns)}" if self.jitter_ns else "",
            f"loss {self.loss * 100:g}%" if self.loss else "",
            "" if self.up else "down",
        ]
        return ", ".join(filter(None, words))


def parse_duration(value: object) -> int:
    """Nanoseconds. The unit is required, since tools disagree on what a bare number means."""
    nanoseconds = _scaled(0 if value is None else value, _NANOSECONDS)
    if nanoseconds is None or nanoseconds > _LONGEST_DELAY:
        raise ValueError('a time of up to 60 s with its unit, such as "500us", "10ms" or "1s"')
    return round(nanoseconds)


def parse_rate(value: object) -> int | None:
    """Bits per second; None for no limit. "MBps" is refused, as it may mean bytes."""
    bits = 0 if value in (None, "none") else _scaled(value, _BITS_PER_SECOND)
    if bits == 0:
        return None
    if bits is None or not 1 <= bits <= _HIGHEST_RATE:
        raise ValueError('a rate of up to 1000Gbps with its unit, such as "64kbps" or "10Mbps"')
    return round(bits)


def parse_loss(value: object) -> float:
    probability = _scaled(0 if value is None else value, {"": 1, "%": 0.01})
    if probability is None or probability > 1:
        raise ValueError('a probability from 0 to 1, or a percentage such as "1%"')
    return float(probability)


def format_duration(nanoseconds: int) -> str:
    unit = next((unit for unit in ("s", "ms", "us") if nanoseconds >= _NANOSECONDS[unit]), "ns")
    return f"{nanoseconds / _NANOSECONDS[unit]:.12g}{unit}"


def format_rate(bits_per_second: int) -> str:
    prefix = next((prefix for prefix in "GMk" if bits_per_second >= _PREFIXES[prefix]), "")
    return f"{bits_per_second / _PREFIXES[prefix]:.12g}{prefix}bps"


def _scaled(value: object, units: dict[str, int] | dict[str, float]) -> float | None:
    """A number times its unit. Zero needs no unit."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        return None
    match = _NUMBER_AND_UNIT.fullmatch(str(value).strip())
    if not match:
        return None
    number, unit = float(match[1]), match[2]
    if unit in units:
        return number * units[unit]
    return 0 if number == 0 and not unit else None


# For each name that people write: the field, and its parser.
SETTINGS: dict[str, tuple[str, Callable[[object], object]]] = {
    "delay": ("delay_ns", parse_duration),
    "jitter": ("jitter_ns", parse_duration),
    "loss": ("loss", parse_loss),
    "rate": ("rate_bps", parse_rate),
}
