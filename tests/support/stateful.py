"""A program with every kind of state, commands that fill it, and a view that shows it all."""

from functools import cache
from pathlib import Path

from interpreter.load import load_text
from interpreter.pipeline import Pipeline
from interpreter.runtime.clock import ManualClock
from interpreter.runtime.options import TargetOptions
from switch.control.cli.interpreter import run_command
from switch.control.entries import load_entries

PROGRAM = Path(__file__).parents[1] / "switch" / "daemon" / "everything.p4"
COMMANDS = PROGRAM.with_suffix(".txt")

SHOW_ALL = [
    *(f"table_dump {table}" for table in ("routes", "acl", "spread")),
    "table_num_entries levels",
    *(f"table_dump_entry_from_key levels {kind}" for kind in (2, 3)),
    "act_prof_dump paths",
    "counter_read hits 2",
    "counter_read by_port 3",
    *(f"meter_get_rates policer {index}" for index in (0, 2)),
    *(f"register_read cells {index}" for index in (5, 99999)),
    "pvs_get kinds",
    "mc_dump",
    *(f"mirroring_get {session}" for session in (100, 101)),
]


def edited(*edits):
    """The program's text, with each (old, new) replacement made."""
    text = PROGRAM.read_text()
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    return text


def empty_state(*edits):
    return Pipeline(_load(edited(*edits)), options=TargetOptions(clock=ManualClock())).state


@cache
def _load(text):
    return load_text(text, PROGRAM.name)


def full_state():
    state = empty_state()
    load_entries(state, COMMANDS)
    return state


def view(state):
    """What the runtime CLI shows, and the settings that it cannot show."""
    return [
        *(run_command(state, line) for line in SHOW_ALL),
        {
            entry.match: entry.idle_timeout_ns
            for entry in state.tables["In.levels"].entries.values()
        },
        [crc.parameters for crc in state.crcs.values()],
        dict(state.ports.depths),
        dict(state.ports.rates),
        dict(state.controller_data),
    ]
