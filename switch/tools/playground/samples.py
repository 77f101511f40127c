"""The example labs, as the playground shows them."""

from itertools import takewhile
from pathlib import Path

from interpreter.reference.trace import Json
from interpreter.textfile import read_text
from switch.control.cli.interpreter import COMMANDS as CLI_COMMANDS
from switch.inputs.examples import examples_directory
from switch.tools.stf.reader import code_lines

_FIRST = "router"


def load_samples() -> list[Json]:
    tests = sorted(examples_directory().glob("*/*.stf"), key=lambda p: (p.stem != _FIRST, p.stem))
    return list(map(_sample, tests))


def _sample(test_path: Path) -> Json:
    """The first switch's entries, or else the test's, and its first packet that gets through."""
    test, folder = read_text(test_path), test_path.parent
    lines = [code for code, _ in code_lines(test, test_path.name)]
    before_output = takewhile(lambda line: not line.startswith("expect"), lines)
    *_, (_, port, packet) = (
        line.split(" ", 2) for line in before_output if line.startswith("packet")
    )
    entries = "".join(map(read_text, sorted(folder.glob("s1-*"))[:1]))
    set_up = "".join(f"{line}\n" for line in lines if line.split()[0] in CLI_COMMANDS)
    return {
        "name": folder.name,
        "title": read_text(folder / "README.md").partition("\n")[0].lstrip("# "),
        "program": read_text(test_path.with_suffix(".p4")),
        "entries": entries or set_up,
        "test": test,
        "port": port,
        "packet": packet,
    }
