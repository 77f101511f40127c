"""How a packet differs from an expectation, by header field."""

from interpreter.reference.display import show_number
from interpreter.reference.trace import Json
from switch.stf.reader import Expect

_MOST_BYTES_LISTED = 8


def matches(expected: Expect, data: bytes) -> bool:
    digits = data.hex()
    if len(digits) < len(expected.pattern) or (
        expected.exact and len(digits) > len(expected.pattern)
    ):
        return False
    return all(wanted in ("*", got) for wanted, got in zip(expected.pattern, digits, strict=False))


def describe_difference(expected: Expect, data: bytes, verdict: Json) -> tuple[str, ...]:
    """`verdict` is the trace's, and tells where the deparser put each field."""
    digits = data.hex()
    lines = [f"expected {expected.pattern}{'$' * expected.exact}", f"got      {digits}"]
    # The expectation, completed from the packet wherever it says nothing.
    filled = "".join(
        got if wanted == "*" else wanted
        for wanted, got in zip(expected.pattern.ljust(len(digits), "*"), digits, strict=False)
    )
    wanted_data, headers_end = bytes.fromhex(filled), 0
    for header in verdict.get("headers", ()):
        for field in header["fields"]:
            name, offset, width = (
                f"{header['header']}.{field['name']}",
                field["offset"],
                field["width"],
            )
            wanted, got = (_bits(packet, offset, width) for packet in (wanted_data, data))
            if wanted != got:
                lines.append(
                    f"{name}: expected {show_number(name, width, wanted)}, got {show_number(name, width, got)}"
                )
            headers_end = (offset + width) // 8
    wrong = [at for at in range(headers_end, len(data)) if data[at] != wanted_data[at]]
    lines += [
        f"byte {at}, after the headers: expected 0x{wanted_data[at]:02x}, got 0x{data[at]:02x}"
        for at in wrong[:_MOST_BYTES_LISTED]
    ]
    if len(wrong) > _MOST_BYTES_LISTED:
        lines.append(f"and {len(wrong) - _MOST_BYTES_LISTED} more bytes")
    length = (len(expected.pattern) + 1) // 2
    if len(data) < length or (expected.exact and len(data) > length):
        lines.append(
            f"length: expected {'' if expected.exact else 'at least '}{length} bytes, got {len(data)}"
        )
    return tuple(lines)


def _bits(data: bytes, offset: int, width: int) -> int:
    """Zero where a truncated packet ends early."""
    end = offset + width
    covering = data[offset // 8 : (end + 7) // 8].ljust((end + 7) // 8 - offset // 8, b"\0")
    return int.from_bytes(covering, "big") >> (-end % 8) & ((1 << width) - 1)
