"""pcap files. scapy reads them and writes their headers; the loop appends the frames."""

import logging
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from interpreter.diagnostics import InputError
from switch.ports.lean_scapy import lean_scapy
from switch.ports.loop.records import Capture

log = logging.getLogger(__name__)

_ETHERNET = 1
_SNAPSHOT_LENGTH = 262_144
_FILE_HEADER_BYTES = 24


class CaptureFile:
    def __init__(self, path: Path, record: Capture) -> None:
        self.path = path
        self._record = record
        with lean_scapy():
            from scapy.utils import RawPcapWriter
        try:
            self._writer = RawPcapWriter(str(path), linktype=_ETHERNET, snaplen=_SNAPSHOT_LENGTH)
            self._writer.write_header(None)
            self._writer.flush()
        except OSError as error:
            raise InputError(f"cannot write the capture {path}: {error.strerror}") from None
        record.whole_bytes = _FILE_HEADER_BYTES
        record.descriptor = self._writer.fileno()

    def check(self) -> None:
        """After a failed write, leave a file that is good as far as it goes."""
        if self._record.error and self._record.descriptor:
            log.error("the capture %s ends here: %s", self.path, os.strerror(self._record.error))
            with suppress(OSError):
                os.ftruncate(self._record.descriptor, self._record.whole_bytes)
            self.close()

    def close(self) -> None:
        self._record.descriptor = 0
        self._writer.close()


def read_frames(path: Path) -> Iterator[tuple[float, bytes]]:
    """The time and bytes of each frame of a pcap file or pipe. A fault is logged, and ends it."""
    with lean_scapy():
        from scapy.error import Scapy_Exception
        from scapy.utils import RawPcapReader
    try:
        with path.open("rb") as file:
            if not file.peek(1):
                return
            reader = RawPcapReader(file)  # type: ignore[arg-type]
            while True:
                data, details = reader._read_packet(_SNAPSHOT_LENGTH)
                yield _seconds(details, getattr(reader, "nano", False)), data
    except EOFError:
        return
    except (OSError, Scapy_Exception) as error:
        log.error("cannot read the frames of %s: %s", path, error)


def _seconds(details: object, in_nanoseconds: bool) -> float:
    fields = details._asdict()  # type: ignore[attr-defined]
    if "tsresol" in fields:  # pcapng
        ticks = (fields["tshigh"] or 0) << 32 | (fields["tslow"] or 0)
        return float(ticks / fields["tsresol"])
    return float(fields["sec"] + fields["usec"] / (1e9 if in_nanoseconds else 1e6))
