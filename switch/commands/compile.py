"""`petrel compile`: a program's device config and P4Info, as a controller pushes them."""

import argparse
from pathlib import Path

from switch.inputs.flags.source import add_source_flags, load_program
from switch.inputs.outputs import write_outputs


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("program", metavar="FILE", help="P4 source, or bmv2 JSON")
    parser.add_argument(
        "-o",
        dest="output",
        metavar="X.json",
        help="write the device config here (with no output named: NAME.json and "
        "NAME.p4info.txtpb in the current directory)",
    )
    parser.add_argument(
        "--p4runtime-files",
        action="extend",
        type=lambda names: list(filter(None, names.split(","))),
        default=[],
        metavar="X.txtpb[,...]",
        help="write the P4Info here; the suffix chooses the format: .txtpb, .txt, .json or .bin",
    )
    parser.add_argument(
        "--emit-llvm",
        nargs="?",
        const="-",
        metavar="X.ll",
        help="write the LLVM IR that the JIT would compile (default: standard output)",
    )
    add_source_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    loaded = load_program(arguments)
    output, p4info_paths = arguments.output, arguments.p4runtime_files
    if not (output or p4info_paths or arguments.emit_llvm):
        stem = Path(arguments.program).stem
        output = None if loaded.is_bmv2_json else f"{stem}.json"
        p4info_paths = [f"{stem}.p4info.txtpb"]
    write_outputs(loaded, output, p4info_paths, arguments.emit_llvm)
    return 0
