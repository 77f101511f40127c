"""Writing the shims' directory."""

import os
import re
import shlex
import sys
from pathlib import Path

from interpreter.diagnostics import InputError, Span
from switch.compat.main import PROGRAMS
from switch.compat.modules import installation_folders, module_files

_MARK = "# Written by `petrel shims`, which will overwrite any change.\n"
_MARK_WITHIN_BYTES = 8192
# The kernel splits a `#!` line at spaces, and old ones cut it short.
_PLAIN_INTERPRETER = re.compile(r"[\w./+-]{1,120}", re.ASCII)

_PROGRAM = """\
import sys

sys.path += [folder for folder in {folders!r} if folder not in sys.path]

from switch.compat.main import main

sys.exit(main({name!r}))
"""


def write_shims(directory: Path) -> None:
    """Nothing is written if a file that is not ours, such as the real p4c, is in the way."""
    files = {name: f"{_MARK}{text}" for name, text in module_files(directory).items()}
    for name in PROGRAMS:
        body = _PROGRAM.format(name=name, folders=installation_folders())
        files[name] = f"{_launcher()}{_MARK}{body}"
    try:
        for name in files:
            _require_replaceable(directory / name)
        for name, text in files.items():
            path = directory / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="utf-8")
            path.chmod(0o755 if name in PROGRAMS else 0o644)
    except OSError as error:
        place = Span(str(error.filename or directory))
        raise InputError(f"cannot write the shims: {error.strerror}", place) from None


def export_lines(directory: Path) -> list[str]:
    quoted = shlex.quote(str(directory))
    return [
        f'export PATH={quoted}:"$PATH"',
        f'export PYTHONPATH={quoted}"${{PYTHONPATH:+:$PYTHONPATH}}"',
        # The tutorials hand this to sudo, which would otherwise drop PYTHONPATH.
        """export P4_EXTRA_SUDO_OPTS="PYTHONPATH=$PYTHONPATH ${P4_EXTRA_SUDO_OPTS:-}\"""",
    ]


def _launcher() -> str:
    """The lab's PYTHONPATH is ignored: it may hold an old protobuf for the lab's controller."""
    if _PLAIN_INTERPRETER.fullmatch(sys.executable):
        return f"#!{sys.executable} -EP\n"
    # The shell runs the second line; Python reads it as a string.
    return f"#!/bin/sh\n'''exec' {shlex.quote(sys.executable)} -EP \"$0\" \"$@\"\n'''\n"


def _require_replaceable(path: Path) -> None:
    if not os.path.lexists(path):
        return
    if path.is_file() and not path.is_symlink():
        with path.open("rb") as file:
            if _MARK.encode() in file.read(_MARK_WITHIN_BYTES):
                return
    problem = "this is not one of Petrel's shims, so it stays; choose another directory"
    raise InputError(problem, Span(str(path)))
