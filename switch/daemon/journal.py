"""The state file's form on disk: a snapshot, written atomically, and then a journal.

    petrel-state 1
    CRC {header}
    CRC [records]      any number: the snapshot
    CRC "journal"
    CRC [records]      any number: a transaction each

CRC is the CRC-32 of the rest of the line, in hex. A transaction is appended before it is
acknowledged, so a last line that is cut short was never acknowledged and is ignored. Any other
flaw is damage.
"""

from __future__ import annotations

import json
import os
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from interpreter.diagnostics import InputError, Span
from interpreter.state.snapshot import Record

VERSION = 1

_MAGIC = b"petrel-state "
_JOURNAL_MARK = "journal"
_RECORDS_PER_LINE = 1000
_encode = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


class Stored(NamedTuple):
    header: dict[str, Any]
    records: list[Record]


def damaged(path: Path, problem: str, line: int = 0) -> InputError:
    return InputError(
        f"the state file cannot be used: {problem}. It was left untouched; "
        "restore it from a backup, or move it away to start afresh",
        Span(str(path), line),
    )


def read_stored(path: Path) -> Stored | None:
    """None where there is no file yet, or an empty one such as `mktemp` makes."""
    try:
        with open(path, "rb") as file:
            first_line = file.readline(64)
            if not first_line:
                return None
            _check_version(path, first_line)
            return _collect(path, _values(path, file))
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InputError(f"cannot read the state file: {error.strerror}", Span(str(path))) from None


def _check_version(path: Path, first_line: bytes) -> None:
    version = first_line.removeprefix(_MAGIC).strip()
    if not first_line.startswith(_MAGIC) or not version.isdigit():
        raise damaged(path, "it does not begin as Petrel's state files do", 1)
    if int(version) != VERSION:
        raise damaged(path, f"it has version {int(version)}, and this Petrel reads {VERSION}", 1)


def _values(path: Path, lines: Iterable[bytes]) -> Iterator[Any]:
    for number, line in enumerate(lines, start=2):
        if not line.endswith(b"\n"):
            return
        payload = line[9:-1]
        if line[:9] != _checksum(payload):
            raise damaged(path, "this line does not match its checksum", number)
        try:
            yield json.loads(payload)
        except (ValueError, RecursionError):
            raise damaged(path, "this line is not JSON", number) from None


def _collect(path: Path, values: Iterator[Any]) -> Stored:
    header, is_whole = next(values, None), False
    records: list[Record] = []
    for value in values:
        if isinstance(value, list):
            records += value
        elif value == _JOURNAL_MARK:
            is_whole = True
    if not is_whole or not isinstance(header, dict):
        raise damaged(path, "it is cut short")
    return Stored(header, records)


class Journal:
    """A new file beside `path`, which takes its place at `publish`. Methods raise OSError."""

    def __init__(self, path: Path, header: dict[str, Any], snapshot: Iterator[Record]) -> None:
        self._path, self._draft = path, path.with_name(f"{path.name}.new")
        self._draft.unlink(missing_ok=True)
        self._descriptor = os.open(self._draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        self.size = 0
        try:
            self.append(b"%s%d\n" % (_MAGIC, VERSION) + encode_line(header))
            while records := list(islice(snapshot, _RECORDS_PER_LINE)):
                self.append(encode_line(records))
            self.append(encode_line(_JOURNAL_MARK))
            self.sync()
        except BaseException:
            self._discard()
            raise
        self.snapshot_size = self.size

    def publish(self, last_lines: bytes) -> None:
        try:
            self.append(last_lines)
            os.replace(self._draft, self._path)
        except OSError:
            self._discard()
            raise

    def append(self, lines: bytes) -> None:
        """All of it or, as when the disk is full, none."""
        written = 0
        try:
            while written < len(lines):
                written += os.pwrite(self._descriptor, lines[written:], self.size + written)
        except OSError:
            with suppress(OSError):
                os.ftruncate(self._descriptor, self.size)
            raise
        self.size += written

    def sync(self) -> None:
        """Make the file, and its name, outlast a loss of power too."""
        os.fdatasync(self._descriptor)
        folder = os.open(self._path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)

    def close(self) -> None:
        os.close(self._descriptor)

    def _discard(self) -> None:
        self.close()
        self._draft.unlink(missing_ok=True)


def encode_line(value: object) -> bytes:
    payload = _encode(value).encode()
    return _checksum(payload) + payload + b"\n"


def _checksum(payload: bytes) -> bytes:
    return b"%08x " % zlib.crc32(payload)
