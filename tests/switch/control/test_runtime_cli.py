"""The runtime CLI. In data/transcripts.txt, `>` marks a command and `!` a note on stderr."""

from pathlib import Path

import pytest

from interpreter import ir
from interpreter.diagnostics import InputError
from interpreter.pipeline import Pipeline
from interpreter.runtime.clock import ManualClock
from interpreter.runtime.options import TargetOptions
from switch.control.cli.completion import complete
from switch.control.cli.interpreter import apply_commands, run_and_report
from switch.control.cli.registry import COMMANDS, Session
from switch.control.values import value_reader
from switch.inputs.addresses import any_address

_SECTIONS = Path(__file__).with_name("data").joinpath("transcripts.txt").read_text().split("## ")
TRANSCRIPTS = dict(section.strip().split("\n", 1) for section in _SECTIONS[1:])
NOTE_TO_10_0_1_1 = bytes.fromhex("000000000002 000000000001 1234 0a000101 0000")


@pytest.fixture
def state(everything):
    return Pipeline(everything, options=TargetOptions(clock=ManualClock())).state


@pytest.mark.parametrize("title", TRANSCRIPTS)
def test_transcript(state, title):
    expected, actual = TRANSCRIPTS[title].split("\n"), []
    for command in (line for line in expected if line.startswith("> ")):
        session = Session(state)
        run_and_report(session, command[2:])
        actual += [command, *map(str.rstrip, session.output), *(f"! {n}" for n in session.notes)]
    assert actual == expected


def test_commands_steer_packets(everything, engine):
    pipeline = Pipeline(everything, engine)
    commands = """
        # The longer prefix wins, and a LAG stands for one of its ports.
        pvs_add note_types 0x1234
        table_add routes forward 10.0.0.0/8 => 2
        table_add routes flood 10.0.1.0/24 => 1
        mc_mgrp_create 1
        mc_node_create 0 1 4 | 0
        mc_node_associate 1 0
        mc_set_lag_membership 0 6 7
    """
    apply_commands(pipeline.state, commands, "commands.txt")
    assert [frame.port for frame in pipeline.process(1, NOTE_TO_10_0_1_1).packets] == [4, 7]


def test_a_file_lands_whole_or_not_at_all(state):
    text = "table_add routes forward 10.0.0.0/8 => 2\n\n// next\n  table_add routes forward 1/8\n"
    with pytest.raises(InputError) as caught:
        apply_commands(state, text, "s1.txt")
    assert str(caught.value).startswith(
        "s1.txt:4:3: error: '=>' is missing between the keys (hdr.note.address) and the arguments"
    )
    assert not state.tables["In.routes"].entries


@pytest.mark.parametrize(
    ("word", "width", "value"),
    [
        ("10.0.0.1", 32, 0x0A000001),
        ("010.000.0.1", 32, 0x0A000001),
        ("0:0:a:0:01:FF", 48, 0x0A0001FF),
        ("00:00:0a:00:01:FF", 48, 0x0A0001FF),
        ("1::2:3:4:5", 128, 0x0001_0000_0000_0000_0002_0003_0004_0005),
        ("::ffff:10.0.0.1", 128, 0xFFFF0A000001),
    ],
)
def test_addresses(word, width, value):
    assert value_reader(width, ir.BitsType(width))(word) == value
    assert any_address(word) == value.to_bytes(width // 8)


@pytest.mark.parametrize("word", ["10.1", "1.2.3.256", "1.2.3.4\0", "1:2:3:4:5:100", "1::2::3"])
def test_near_misses_are_not_addresses(word):
    with pytest.raises(ValueError, match="this is not"):
        any_address(word)


@pytest.mark.parametrize("junk", ["", "-1", "9" * 5000, "²", "0x", "1:1", "=>", "|", str(1 << 64)])
def test_no_word_breaks_a_command(state, junk):
    names = {
        "TABLE": "stations",
        "ACTION": "NoAction",
        "PROFILE": "paths",
        "COUNTER": "seen",
        "METER": "policer",
        "REGISTER": "cells",
        "VALUE_SET": "note_types",
        "CRC": "calc",
    }
    for command in COMMANDS.values():
        words = [names.get(word, junk) for word in command.arguments.split()]
        session = Session(state)
        succeeded = run_and_report(session, " ".join([command.name, *words]))
        assert succeeded or session.output[-1].startswith(("Error: ", "Invalid "))


@pytest.mark.parametrize(
    ("line", "choices"),
    [
        ("table_dump_e", ["table_dump_entry", "table_dump_entry_from_key"]),
        ("table_add In.r", ["In.routes", "In.rules"]),
        ("table_add ro", ["routes"]),
        ("table_add routes ", ["In.drop", "In.flood", "In.forward"]),
        ("table_add nothing ", []),
        ("act_prof_create_member paths f", ["forward"]),
        ("register_read ", ["In.cells"]),
        ("register_read cells ", []),
    ],
)
def test_completion(state, line, choices):
    assert complete(state, line) == choices
