"""P4Info files. As with p4c, the suffix chooses the format."""

import os
from pathlib import Path

from google.protobuf import json_format, text_format

from interpreter.diagnostics import InputError, Span
from p4runtime_server.messages import Message

_SUFFIXES = (".txtpb", ".txt", ".json", ".bin")
_TEXT_HEADING = "# proto-file: p4/config/v1/p4info.proto\n# proto-message: p4.config.v1.P4Info\n\n"


def encode_p4info(info: Message, path: str | os.PathLike[str]) -> bytes:
    """What a file called `path` should hold."""
    match _suffix(path):
        case ".bin":
            return bytes(info.SerializeToString(deterministic=True))
        case ".json":
            return (json_format.MessageToJson(info) + "\n").encode()
    return (_TEXT_HEADING + text_format.MessageToString(info, as_utf8=False)).encode()


def _suffix(path: str | os.PathLike[str]) -> str:
    suffix = Path(path).suffix
    if suffix not in _SUFFIXES:
        message = f"the name of a P4Info file must end in one of {', '.join(_SUFFIXES)}"
        raise InputError(message, Span(os.fspath(path)))
    return suffix
