"""p4c and p4c-bm2-ss: p4c's flags, for `petrel compile`."""

import argparse
import os
import re
import sys
import tempfile
from pathlib import Path

from interpreter.diagnostics import InputError, Span
from interpreter.syntax import EXTENSIONS, SourceOptions
from interpreter.version import __version__
from switch.compat.flags import add_ignored_flags, ignored_note

_IGNORED_SWITCHES = (
    "-g -v --verbose --ndebug --emit-externs --nocpp --testJson --disable-inlining "
    "--parser-inline-opt --p4runtime-force-std-externs"
)
_IGNORED_WITH_VALUES = (
    "-T -Xassembler -Xlinker --toJSON --json --pp --top4 --dump --maxErrorCount "
    "--excludeFrontendPasses "
    "--excludeMidendPasses --p4runtime-entries-file --p4runtime-entries-files"
)
# These take a value only after `=`, which argparse cannot express.
_DIAGNOSTIC_FLAG = re.compile(r"--(Wdisable|Winfo|Wwarn|Werror|disable-annotations)(=.*)?|-O\w*")
_SUFFIXES = {"text": ".txtpb", "json": ".json", "binary": ".bin"}


def run_back_end(words: list[str]) -> int:
    """`-o` names the file."""
    given = _read_flags("p4c-bm2-ss", words)
    return _compile(given, given.output, None)


def run_driver(words: list[str]) -> int:
    """`-o` names a directory, which also gets the preprocessed source."""
    given = _read_flags("p4c", _without_pass_through(words))
    stem = Path(given.output or ".", Path(given.source).stem)
    return _compile(given, f"{stem}.json", Path(f"{stem}.p4i"))


def _without_pass_through(words: list[str]) -> list[str]:
    """`-Xp4c FLAGS` hands flags to the back end, which here is the same program."""
    plain: list[str] = []
    remaining = iter(words)
    for word in remaining:
        flag, _, value = word.partition("=")
        if flag in ("-Xp4c", "-Xpreprocessor"):
            plain += (value or next(remaining, "")).split()
        else:
            plain.append(word)
    return plain


def _read_flags(program: str, words: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog=program, description="Petrel's compiler, with p4c's flags.", allow_abbrev=False
    )
    add = parser.add_argument
    add("source")
    add("-o", "--output", metavar="DIR" if program == "p4c" else "FILE")
    add("-I", dest="include_dirs", action="append", default=[], metavar="DIR")
    add("-D", dest="defines", action="append", default=[], metavar="NAME[=VALUE]")
    add("-U", dest="undefined", action="append", default=[], metavar="NAME")
    add("-E", dest="preprocess_only", action="store_true", help="print the preprocessed source")
    add("--extension", dest="extensions", action="append", default=[], choices=EXTENSIONS)
    add("-b", "--target", choices=["bmv2"])
    add("-a", "--arch", help="the source's own package decides")
    add("-x", "--std", "--p4v", dest="language", default="16", metavar="p4-16")
    add("--p4runtime-files", default="", metavar="FILE[,FILE...]")
    add("--p4runtime-file", metavar="FILE")
    add("--p4runtime-format", choices=_SUFFIXES, default="binary")
    add("-V", "--version", action="version", version=f"{program} (petrel {__version__})")
    add_ignored_flags(parser, _IGNORED_SWITCHES.split(), _IGNORED_WITH_VALUES.split())
    diagnostic_flags = [word for word in words if _DIAGNOSTIC_FLAG.fullmatch(word)]
    given = parser.parse_args([word for word in words if word not in diagnostic_flags])
    given.hide_warnings = "--Wdisable" in diagnostic_flags
    given.warnings_fail = "--Werror" in diagnostic_flags
    given.ignored += [flag for flag in diagnostic_flags if flag not in ("--Wdisable", "--Werror")]
    return given


def _compile(given: argparse.Namespace, output: str | None, preprocessed: Path | None) -> int:
    from interpreter.load import load_file
    from switch.commands.compile import write_outputs

    if not given.language.endswith("16"):
        raise InputError(
            f"Petrel compiles P4_16, not {given.language}; "
            "it does run the JSON that a P4_14 compiler has made",
            Span(given.source),
        )
    if note := ignored_note(given.ignored):
        print(note, file=sys.stderr)
    loaded = load_file(given.source, _source_options(given))
    if given.preprocess_only:
        print(loaded.text)
        return 0
    warnings = () if given.hide_warnings else loaded.warnings
    for warning in warnings:
        print(warning.render(), file=sys.stderr)
    if warnings and given.warnings_fail:
        raise InputError("--Werror makes these warnings errors", Span(given.source))
    if preprocessed is not None:
        _write(preprocessed, loaded.text.encode())
    write_outputs(loaded, output, [path for path in given.p4runtime_files.split(",") if path])
    if given.p4runtime_file:
        with tempfile.TemporaryDirectory() as directory:
            # `write_outputs` goes by the suffix, and this flag's file may have any.
            p4info = Path(directory, f"p4info{_SUFFIXES[given.p4runtime_format]}")
            write_outputs(loaded, None, [str(p4info)])
            _write(Path(given.p4runtime_file), p4info.read_bytes())
    return 0


def _source_options(given: argparse.Namespace) -> SourceOptions:
    defines = ("__TARGET_BMV2__", *given.defines)
    headers = os.environ.get("P4C_16_INCLUDE_PATH")  # p4c's way to an edited v1model.p4
    return SourceOptions(
        include_dirs=(*given.include_dirs, *filter(None, [headers])),
        defines=tuple(d for d in defines if d.partition("=")[0] not in given.undefined),
        extensions=frozenset(given.extensions),
    )


def _write(path: Path, data: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
    except OSError as error:
        raise InputError(f"cannot write the file: {error.strerror}", Span(str(path))) from None
