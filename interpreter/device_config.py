"""The file that `petrel compile` writes, in the place of bmv2's JSON.

It is one JSON object. The member "petrel" holds the format's version and the preprocessed source,
which is all that a switch reads. The other members are the sections of bmv2's JSON that
control-plane tools read.
"""

from __future__ import annotations

import json

from interpreter.control_sections import control_sections
from interpreter.load import FORMAT_VERSION, OWN_SECTION, LoadedProgram
from interpreter.state import State
from interpreter.version import __version__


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
    return json.dumps({OWN_SECTION: own, **sections}, indent=1) + "\n"
