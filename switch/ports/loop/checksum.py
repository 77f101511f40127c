"""Checksums that a host left for its network card to finish."""

from switch.subset.memory import load8, load32, store32, store_be16

UDP_CHECKSUM = 6  # offsets in the transport header
SCTP_CHECKSUM = 8
_CRC32C_REFLECTED = 0x82F63B78


def fold(total: int) -> int:
    while total >> 16:
        total = (total & 0xFFFF) + (total >> 16)
    return total


def sum_words(data: int, length: int) -> int:
    """The ones' complement sum of big-endian words (RFC 1071)."""
    total = 0
    # Byte order does not matter to this sum until the end, nor does the size of the pieces.
    for index in range(length >> 2):
        total += load32(data + 4 * index)
    for index in range(length & ~3, length):
        total += load8(data + index) << 8 * (index & 1)
    total = fold(total)
    return (total & 0xFF) << 8 | total >> 8


def finish_checksum(header: int, length: int, field: int) -> None:
    """Checksum `length` bytes from a transport header whose `field` holds the pseudo-header sum."""
    if field == SCTP_CHECKSUM:
        store32(header + field, 0)
        store32(header + field, _crc32c(header, length))
        return
    checksum = sum_words(header, length) ^ 0xFFFF
    if checksum == 0 and field == UDP_CHECKSUM:
        checksum = 0xFFFF  # to UDP, zero means that there is none
    store_be16(header + field, checksum)


def _crc32c(data: int, length: int) -> int:
    remainder = 0xFFFFFFFF
    for index in range(length):
        remainder ^= load8(data + index)
        for _ in range(8):
            remainder = remainder >> 1 ^ (_CRC32C_REFLECTED if remainder & 1 else 0)
    return remainder ^ 0xFFFFFFFF
