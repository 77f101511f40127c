"""What several kinds of entity share: update types, results of reads, counts and meter settings."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

from grpc import StatusCode

from interpreter.state import Count, MeterConfig
from p4runtime_server.binding import BoundMeter
from p4runtime_server.errors import Refused, invalid
from p4runtime_server.messages import Message, p4info, p4runtime

INSERT: int = p4runtime.Update.INSERT
MODIFY: int = p4runtime.Update.MODIFY
DELETE: int = p4runtime.Update.DELETE

MAX_METADATA_BYTES = 64 << 10
MAX_READ_ENTITIES = 1 << 24
_INT64_MASK = (1 << 63) - 1

T = TypeVar("T")


class Found(NamedTuple):
    """What a read copied from one object. `entities` may be encoded as they are consumed."""

    size: int
    entities: Iterable[Message]


def found(items: Sequence[T], encode: Callable[[T], Message]) -> Found:
    return Found(len(items), map(encode, items))


def require_readable(count: int) -> None:
    if count > MAX_READ_ENTITIES:
        problem = f"a Read gives at most {MAX_READ_ENTITIES} entities; ask for fewer at a time"
        raise Refused(StatusCode.RESOURCE_EXHAUSTED, problem)


def require_modify(update_type: int, what: str) -> None:
    if update_type != MODIFY:
        raise invalid(f"{what} always exists: use MODIFY, not INSERT or DELETE")


def checked_metadata(metadata: bytes) -> bytes:
    if len(metadata) > MAX_METADATA_BYTES:
        problem = f"{len(metadata)} bytes of metadata, and the limit is {MAX_METADATA_BYTES}"
        raise Refused(StatusCode.RESOURCE_EXHAUSTED, problem)
    return metadata


def decode_count(data: Message) -> Count:
    if data.packet_count < 0 or data.byte_count < 0:
        counts = f"{data.packet_count} packets and {data.byte_count} bytes"
        raise invalid(f"{counts}: a count cannot be negative")
    return Count(data.packet_count, data.byte_count)


def encode_count(data: Message, count: Count) -> None:
    data.SetInParent()
    data.packet_count, data.byte_count = count.packets & _INT64_MASK, count.bytes & _INT64_MASK


def require_zero_colour_counts(data: Message) -> None:
    for colour in ("green", "yellow", "red"):
        if any(decode_count(getattr(data, colour))):
            raise invalid(f"the {colour} count is not 0: a meter's counts can only be reset")


def encode_colour_counts(data: Message, counts: Sequence[Count]) -> None:
    for colour, count in zip((data.green, data.yellow, data.red), counts, strict=True):
        encode_count(colour, count)


def decode_meter_config(meter: BoundMeter, config: Message) -> MeterConfig:
    """The state holds both bursts of a single-rate meter together, as its peak burst."""
    for name in ("cir", "cburst", "pir", "pburst", "eburst"):
        if getattr(config, name) < 0:
            raise invalid(f"{name} is {getattr(config, name)}, and cannot be negative")
    if config.eburst and meter.type != p4info.MeterSpec.SINGLE_RATE_THREE_COLOR:
        raise invalid(f"eburst is {config.eburst}; only a single-rate three-colour meter has one")
    is_single_rate = meter.type != p4info.MeterSpec.TWO_RATE_THREE_COLOR
    if is_single_rate and (config.pir, config.pburst) != (config.cir, config.cburst):
        raise invalid("on a single-rate meter, pir and pburst must equal cir and cburst")
    return MeterConfig(config.cir, config.cburst, config.pir, config.pburst + config.eburst)


def encode_meter_config(meter: BoundMeter, config: Message, settings: MeterConfig) -> None:
    config.SetInParent()
    committed, peak, excess = settings.committed_burst, settings.peak_burst, 0
    if meter.type == p4info.MeterSpec.SINGLE_RATE_THREE_COLOR and peak > committed:
        peak, excess = committed, peak - committed
    # The CLI can set a fraction of a unit a second, which must not read as stopped.
    rates = (-(-rate // settings.period) for rate in (settings.committed_rate, settings.peak_rate))
    config.cir, config.pir, config.cburst, config.pburst, config.eburst = (
        min(value, _INT64_MASK) for value in (*rates, committed, peak, excess)
    )
