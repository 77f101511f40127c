"""The example labs, as the playground shows them."""

from itertools import takewhile
from pathlib import Path

from interpreter.reference.trace import Json
from interpreter.textfile import read_text
from switch.inputs.examples import examples_directory
from switch.tools.stf.reader import CliLine, Expect, Send, read_stf

_FIRST = "router"


def load_samples() -> list[Json]:
    tests = sorted(examples_directory().glob("*/*.stf"), key=lambda p: (p.stem != _FIRST, p.stem))
    return list(map(_sample, tests))


def _sample(test_path: Path) -> Json:
    """The first switch's entries, or else the test's, and its first packet that gets through."""
    test, folder = read_text(test_path), test_path.parent
    commands = read_stf(test, test_path.name)
    before_output = takewhile(lambda command: not isinstance(command, Expect), commands)
    *_, packet = (command for command in before_output if isinstance(command, Send))
    entries = "".join(map(read_text, sorted(folder.glob("s1-*"))[:1]))
    set_up = "".join(f"{command.text}\n" for command in commands if isinstance(command, CliLine))
    return {
        "name": folder.name,
        "title": read_text(folder / "README.md").partition("\n")[0].lstrip("# "),
        "program": read_text(test_path.with_suffix(".p4")),
        "entries": entries or set_up,
        "test": test,
        "port": str(packet.port),
        "packet": packet.span.source_line.partition("#")[0].split(maxsplit=2)[2].strip(),
    }
