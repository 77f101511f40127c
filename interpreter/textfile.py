"""The one place that turns a file, however an editor saved it, into text."""

import codecs
import os
from functools import partial
from itertools import islice

from interpreter.diagnostics import InputError, Span

MAX_FILE_BYTES = 256 << 20

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode_text(data: bytes) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or Latin-1, and end every line with a line feed alone."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and len(data) > 1 and (data[0] == 0) != (data[1] == 0):
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    if encoding:
        return normalise_text(data.decode(encoding, errors="replace"))
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return normalise_text(data.decode("utf-8"))
    except UnicodeDecodeError:
        return normalise_text(data.decode("latin-1"))


def normalise_text(text: str) -> str:
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    place = Span(os.fspath(path))
    try:
        with open(path, "rb") as file:
            # In pieces: one read would first allocate as much as the limit.
            pieces = iter(partial(file.read, 1 << 20), b"")
            data = b"".join(islice(pieces, (MAX_FILE_BYTES >> 20) + 1))
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}", place) from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"the file is larger than the limit of {MAX_FILE_BYTES >> 20} MiB", place)
    return data


def read_text(path: str | os.PathLike[str]) -> str:
    return decode_text(read_bytes(path))
