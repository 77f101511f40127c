"""Finds the file that an `#include` names."""

import os
import re
from collections.abc import Iterator
from glob import glob
from typing import NamedTuple

from interpreter.diagnostics import InputError, Span, did_you_mean
from interpreter.syntax.options import SourceOptions
from interpreter.textfile import read_text

# Built-in files are named alike on every machine, in messages and in device configs.
BUILTIN_PREFIX = "p4include/"


class SourceFile(NamedTuple):
    name: str
    # None for text that has no neighbours to include.
    path: str | None


def find_include(
    name: str, beside: SourceFile | None, options: SourceOptions, span: Span
) -> SourceFile:
    if file := search(name, beside, options):
        return file
    builtin = [known for known, _ in _builtin_files(options)]
    raise InputError(f"cannot find '{name}'{_advice(name, builtin, options)}", span)


def search(name: str, beside: SourceFile | None, options: SourceOptions) -> SourceFile | None:
    """Look beside the including file if one is given, then in `-I` folders, then built in."""
    if options.host_files:
        folders = list(options.include_dirs)
        if beside and beside.path is not None:
            folders.insert(0, os.path.dirname(beside.path))
        for path in (os.path.join(folder, name) for folder in folders):
            if os.path.isfile(path):
                return SourceFile(path, path)
        if os.path.isabs(name) and os.path.isfile(name):
            return SourceFile(name, name)
    path = dict(_builtin_files(options)).get(name, "")
    return SourceFile(BUILTIN_PREFIX + name, path) if path else None


def builtin_file_declaring(type_name: str, options: SourceOptions) -> str | None:
    """The built-in file that a program which lacks this type probably forgot."""
    declaration = re.compile(
        rf"^(?:@\S+ )?(?:extern|struct|enum|parser|control|package|type\w* \S+) {type_name}\b"
        r"(?! \w)",
        re.MULTILINE,
    )
    names = [name for name, path in _builtin_files(options) if declaration.search(read_text(path))]
    return "v1model.p4" if "v1model.p4" in names else next(iter(names), None)


def _builtin_files(options: SourceOptions) -> Iterator[tuple[str, str]]:
    for root in options.builtin_dirs:
        for name in sorted(glob("*.p4", root_dir=root) + glob("*/*.p4", root_dir=root)):
            yield name.replace(os.sep, "/"), os.path.join(root, name)


def _advice(name: str, builtin: list[str], options: SourceOptions) -> str:
    if not options.host_files:
        return ": a program sent to the switch can include only the built-in files"
    if os.path.basename(name) in ("tna.p4", "t2na.p4", "pna.p4", "xdp_model.p4"):
        return f": Petrel does not have this architecture; it has {', '.join(sorted(builtin))}"
    stems = [known.removesuffix(".p4") for known in builtin]
    if suggestion := did_you_mean(name.removesuffix(".p4"), stems):
        return suggestion.removesuffix("'?") + ".p4'?"
    return f"; did you mean '{name}.p4'?" if name in stems else "; name its folder with -I"
