"""Feeds damaged P4 and STF files to the language tools, looking for a crash or a hang.

    python -m tests.interpreter.syntax.fuzz --seconds 300 --out /tmp/findings [FOLDER...]

The seeds are generated programs and the .p4 and .stf files under each FOLDER. Anything but a
result or a diagnostic is a finding: its input is saved, and the exit status is 1.
"""

import argparse
import logging
import re
import resource
import signal
import sys
import time
import traceback
from collections import Counter
from contextlib import suppress
from pathlib import Path
from random import Random

from interpreter.diagnostics import InputError
from interpreter.frontend import compile_text
from interpreter.syntax import parse_text
from interpreter.syntax.lexer import KEYWORDS
from interpreter.syntax.printer import to_source
from interpreter.textfile import decode_text
from switch.tools.stf.reader import read_stf
from tests.support.generator import generate
from tests.support.syntax import OPTIONS

CPU_SECONDS_PER_INPUT = 10
MEMORY_BYTES = 2 << 30
LARGEST_SEED = 20_000
LARGEST_INPUT = 100_000

PIECE = re.compile(r"\s+|\w+|.", re.DOTALL)
WORD = re.compile(r"[A-Za-z_]")
NUMBERS = (
    "0 1 -1 8w256 0w0 1s1 0s0 65536 4294967296 0x 1048576 1048576w1 0b2 1_ 99999999999999999999"
)
FRAGMENTS = [
    *sorted(KEYWORDS),
    *NUMBERS.split(),
    *"(){}[]<>;,.:=?@#\"'\\+-*/%&|^~!\0\n\u00e9\u0663\u00b2",
    *("...", "..", "&&&", "{#}", ">>", "++", "+:", "##", "/*", "//", "union", "@pragma "),
    *("\n#define M(a, b...) a ## b #a\n", "\n#define M M(\n", " M(M(,), ) ", "__LINE__"),
    *("\n#if ", "\n#ifdef ", "\n#else\n", "\n#elif ", "\n#endif\n", "\n#include ", "\n#line "),
    *("\n#define ", "\n#undef ", "\n# 3 ", " defined "),
]
STF = """packet 0 00ff aa\nexpect 1 00** $\nadd t 3 h.a:0x1* h.b:0x10/4 a(x:1) = e
setdefault t a(x:2)\ncheck_counter c(1) bytes == 4\nwait\nremove all\nmc_mgrp_create 1\n"""
MACROS = """#define J(a, b) a ## b\n#define S(x, ...) #x, ## __VA_ARGS__\n#define N J(8, w1)
#if defined(N) && (1 << 3) > 2 ? 'a' : -1\n@a(S(N, 2)) const bit<8> J(x, 1) = N;\n#endif\n"""


class Hang(BaseException):
    pass


def damage(text, random):
    pieces = PIECE.findall(text)
    solid = [at for at, piece in enumerate(pieces) if not piece.isspace()]
    for _ in range(random.choice((1, 1, 1, 2, 5)) if solid else 0):
        at, other = random.choice(solid), random.choice(solid)
        match random.randrange(8):
            case 0:
                pieces[at] = ""
            case 1:
                pieces[at] += random.choice(FRAGMENTS)
            case 2:
                pieces[at] = random.choice(FRAGMENTS)
            case 3:
                copied = "".join(pieces[other : other + random.randint(1, 30)])
                pieces[at] += copied * random.choice((1, 1, 2, 700))
            case 4:
                numbers = [at for at in solid if pieces[at][:1].isdigit()]
                pieces[random.choice(numbers or solid)] = random.choice(NUMBERS.split())
            case _:
                # One name for another mostly still parses, and so reaches the checker.
                names = [
                    at for at in solid if WORD.match(pieces[at]) and pieces[at] not in KEYWORDS
                ]
                pieces[random.choice(names or solid)] = pieces[random.choice(names or solid)]
    return "".join(pieces)[:LARGEST_INPUT]


def try_p4(text, name):
    parsed = parse_text(text, name, OPTIONS)
    printed = to_source(parsed.program)
    assert parse_text(printed, options=OPTIONS).program == parsed.program, "printed wrongly"
    compile_text(text, name, OPTIONS)


def outcome(text, name):
    """Whether the text was accepted or refused, or else where we went wrong."""
    signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS_PER_INPUT)
    try:
        (read_stf if name.endswith(".stf") else try_p4)(text, name)
    except InputError as error:
        return "refused" if str(error) else "an empty message"
    except (Exception, Hang) as error:
        frame = traceback.extract_tb(error.__traceback__)[-2 if isinstance(error, Hang) else -1]
        return f"{type(error).__name__} at {frame.filename}:{frame.lineno}"
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return "accepted"


def seeds(folders):
    generated = [generate(seed, 2, unions=True).source for seed in range(20)]
    groups = {".p4": [(text, "generated.p4") for text in generated], ".stf": [(STF, "a.stf")]}
    for path in sorted(path for folder in folders for path in folder.rglob("*")):
        if path.suffix in groups and path.stat().st_size < LARGEST_SEED:
            text = re.sub(r"(?s)/\*.*?\*/|//[^\n]*", "", decode_text(path.read_bytes()))
            groups[path.suffix].append((text, str(path)))
    return [*[groups[".p4"]] * 3, groups[".stf"], [(MACROS, "macros.p4")]]


def hang(*_):
    raise Hang


def main():
    parser = argparse.ArgumentParser(description=__doc__.split("\n")[0])
    parser.add_argument("folders", nargs="*", type=Path)
    parser.add_argument("--seconds", type=float, default=60, help="of CPU time")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, required=True, help="a folder for findings")
    arguments = parser.parse_args()
    logging.disable()
    signal.signal(signal.SIGPROF, hang)
    with suppress(ValueError):  # a lower limit is already in force
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    arguments.out.mkdir(parents=True, exist_ok=True)
    random, groups, tally = Random(arguments.seed), seeds(arguments.folders), Counter()
    while time.process_time() < arguments.seconds:
        text, name = random.choice(random.choice(groups))
        text = damage(text, random)
        result = outcome(text, name)
        if result not in ("accepted", "refused", *tally):
            saved = arguments.out / f"{tally.total()}-{Path(name).name}"
            saved.write_text(text)
            print(f"{saved}: {result}", flush=True)
        tally[result] += 1
    findings = tally.total() - tally["accepted"] - tally["refused"]
    print(f"{tally['accepted']} accepted, {tally['refused']} refused, {findings} findings")
    return bool(findings)


if __name__ == "__main__":
    sys.exit(main())
