"""Finds a lab's files, and the program that each switch is meant to run.

The tutorials rarely name a program in the topology. They leave it to a Makefile, or name what
p4c would build from it (`build/basic.json`), and their paths start from the Makefile's folder,
which may be the parent of the topology's.
"""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from interpreter.textfile import read_text
from switch.inputs.located_json import Node, choose_from, read_json

_FILE_KEYS = ("program", "runtime_json", "cli_input")


@dataclass(frozen=True)
class LabFolder:
    path: Path

    @classmethod
    def find(cls, topology_file: Path, switches: Iterable[Node]) -> "LabFolder":
        """The nearest folder that holds the most of the files that the switches name."""
        names = [_name(file) for node in switches for key in _FILE_KEYS if (file := node.get(key))]
        own = topology_file.parent
        places = [own, Path(os.path.normpath(own / ".."))]
        if names:
            places.append(Path())

        def fit(folder: LabFolder) -> tuple[int, bool]:
            found = sum(os.path.isfile(folder._source_of(name)) for name in names)
            return found, not names and bool(folder._sources())

        return max((cls(place) for place in places), key=fit)

    def topology_file(self) -> Path:
        return self.path / (self._make_variable("TOPO") or "topology.json")

    def file(self, node: Node) -> Path:
        return _existing(self.path / _name(node), node)

    def programs(self, switches: dict[str, Node], chosen: Path | None) -> dict[str, Path | None]:
        """`chosen` stands in for the programs of its own name or, if there are none, for all."""
        named = {name: self._named_program(node) for name, node in switches.items()}
        stems = {name: _stem(node) if node else None for name, node in named.items()}
        programs: dict[str, Path | None] = {}
        for name, node in named.items():
            if chosen and (stems[name] == chosen.stem or chosen.stem not in stems.values()):
                programs[name] = chosen
            elif node:
                programs[name] = _existing(self._source_of(_name(node)), node)
            else:
                programs[name] = self._default_program(name, switches[name])
        return programs

    def _named_program(self, switch: Node) -> Node | None:
        if program := switch.get("program"):
            return program
        runtime = switch.get("runtime_json")
        return read_json(self.file(runtime)).get("bmv2_json") if runtime else None

    def _source_of(self, name: str) -> Path:
        """`basic.p4` for `build/basic.json`: what was built may be missing or stale."""
        path = self.path / name
        source = self.path / f"{path.stem}.p4"
        is_built = path.suffix == ".json" and path.parent.name == "build"
        return source if is_built and os.path.isfile(source) else path

    def _default_program(self, name: str, switch: Node) -> Path | None:
        if default := self._make_variable("DEFAULT_PROG"):
            return self.path / default
        sources = self._sources()
        has_entries = switch.get("runtime_json") or switch.get("cli_input")
        if not has_entries and (not sources or self._make_variable("NO_P4")):
            return None  # a controller will bring one
        if len(sources) != 1:
            choices = choose_from("", [source.name for source in sources])
            raise switch.key_error(
                f"cannot tell which P4 file {name} runs{choices}; "
                'give it a "program", or use --program'
            )
        return sources[0]

    def _sources(self) -> list[Path]:
        return sorted(path for path in self.path.glob("*.p4") if not path.name.startswith("."))

    def _make_variable(self, name: str) -> str | None:
        makefile = self.path / "Makefile"
        if not makefile.is_file():
            return None
        assignment = rf"^ *{name}[ \t]*[:?]?=[ \t]*([^\s$#]+)[ \t]*(?:#.*)?$"
        values = re.findall(assignment, read_text(makefile), re.MULTILINE)
        return values[-1] if values else None


def _name(node: Node) -> str:
    if not node.string().strip() or not node.string().isprintable():
        raise node.expected("the name of a file")
    return node.string().strip().replace("\\", "/")


def _stem(node: Node) -> str:
    return Path(_name(node)).stem


def _existing(path: Path, node: Node) -> Path:
    if os.path.isfile(path):
        return path
    folder = path.parent
    siblings = sorted(os.listdir(folder)) if os.path.isdir(folder) else []
    alike = [name for name in siblings if name.endswith(path.suffix)]
    raise node.error(f"there is no file {path}{choose_from(path.name, alike) if alike else ''}")
