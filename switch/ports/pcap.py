"""Capture files. Python writes the header, and the loop appends the frames."""

import logging
import os
import struct
from contextlib import suppress
from pathlib import Path

from interpreter.diagnostics import InputError
from switch.ports.errors import describe
from switch.ports.loop.records import Capture

log = logging.getLogger(__name__)

# pcap-savefile(5): microseconds, version 2.4, the snapshot length, and Ethernet.
_FILE_HEADER = struct.pack("=IHH8xII", 0xA1B2C3D4, 2, 4, 262_144, 1)


class CaptureFile:
    def __init__(self, path: Path, record: Capture) -> None:
        self.path = path
        self._record = record
        try:
            self._file = path.open("wb", buffering=0)
            self._file.write(_FILE_HEADER)
        except OSError as error:
            raise InputError(f"cannot write the capture {path}: {describe(error)}") from None
        record.whole_bytes = len(_FILE_HEADER)
        record.descriptor = self._file.fileno()

    def check(self) -> None:
        """After a failed write, leave a file that is good as far as it goes."""
        if self._record.error and self._record.descriptor:
            log.error("the capture %s ends here: %s", self.path, os.strerror(self._record.error))
            with suppress(OSError):
                os.ftruncate(self._record.descriptor, self._record.whole_bytes)
            self.close()

    def close(self) -> None:
        self._record.descriptor = 0
        self._file.close()
