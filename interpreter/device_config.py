"""The file that `petrel compile` writes, in the place of bmv2's JSON.

It is one JSON object. The member "petrel" holds the format's version and the preprocessed source,
which is all that a switch reads. The other members are the sections of bmv2's JSON that
control-plane tools read.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

from interpreter.bmv2.document import Node
from interpreter.control_sections import control_sections
from interpreter.state import State
from interpreter.version import __version__

if TYPE_CHECKING:
    from interpreter.load import LoadedProgram

FORMAT_VERSION = 1
_OWN_SECTION = "petrel"


class EmbeddedSource(NamedTuple):
    name: str
    text: str
    extensions: frozenset[str]


def write_device_config(loaded: LoadedProgram, state: State | None) -> str:
    """A program that came as bmv2's JSON has no source, and is given back as it came.

    One that no target runs has no `state`, and so no sections for tools.
    """
    if loaded.is_bmv2_json:
        return loaded.text
    own = {
        "format": FORMAT_VERSION,
        "compiler": f"petrel {__version__}",
        "name": loaded.name,
        "extensions": sorted(loaded.extensions),
        "source": loaded.text,
    }
    sections = control_sections(loaded.program, state) if state else {}
    return json.dumps({_OWN_SECTION: own, **sections}, indent=1) + "\n"


def embedded_source(
    document: Mapping[str, object], name: str = "device config"
) -> EmbeddedSource | None:
    """The program in a device config; None for any other document. `name` is for errors."""
    own = Node(document, name)[_OWN_SECTION]
    if not own:
        return None
    if own["format"].integer(1) > FORMAT_VERSION:
        raise own["format"].error(
            f"this device config has format {own['format'].value}, and Petrel {__version__} reads "
            f"up to {FORMAT_VERSION}; upgrade Petrel, or compile the program again"
        )
    extensions = frozenset(extension.text() for extension in own["extensions"].items())
    return EmbeddedSource(own["name"].text(), own["source"].text(), extensions)
