import json

import pytest

from interpreter.state import Count, StateError
from interpreter.state.snapshot import carry_over, describe_changes, export_state, restore_state
from switch.control.entries import apply_entries, load_entries
from tests.support.stateful import COMMANDS, empty_state, full_state, view


def through_json(records):
    return json.loads(json.dumps(list(records)))


def restored(state, records):
    assert restore_state(state, through_json(records)).left_out == []
    return state


def entries(state, table):
    found = state.tables[f"In.{table}"].entries.values()
    return {entry.match: (entry.action.data, entry.priority) for entry in found}


def test_every_kind_of_state_comes_back():
    old, new = full_state(), empty_state()
    old.controller_data.put("note", {"any": ["JSON", 1]})
    assert view(restored(new, export_state(old))) == view(old)
    assert new.registers["In.cells"].read(99999) == 42


def test_a_snapshot_and_the_changes_since_give_the_same_state():
    old = empty_state()
    records = list(export_state(old))
    old.transactions.observers.append(lambda changes: records.extend(describe_changes(changes)))
    load_entries(old, COMMANDS)
    assert view(restored(empty_state(), records)) == view(old)


def test_an_export_is_of_the_moment_it_was_asked_for():
    old = full_state()
    before, records = view(old), export_state(old)
    apply_entries(old, "table_clear routes\nregister_write cells 5 1", "later")
    assert view(restored(empty_state(), records)) == before


def test_a_reused_handle_does_not_inherit_a_count():
    old = full_state()
    records = list(export_state(old))
    old.transactions.observers.append(lambda changes: records.extend(describe_changes(changes)))
    refill = "table_add routes drop 11.0.0.0/8 =>\ntable_add routes drop 12.0.0.0/8 =>"
    apply_entries(old, f"table_delete routes 2\n{refill}", "later")
    assert restored(empty_state(), records).counters["In.hits"].read(2) == Count(0, 0)


@pytest.mark.parametrize(
    ("edit", "reason", "lost"),
    [
        (("table acl", '@name("filter") table acl'), "no longer has the table In.acl (2 items)", 2),
        (("bit<48> mac, bit<9>", "bit<48> mac, bit<8> ttl, bit<9>"), "a new parameter, ttl", 8),
        (("h.d.address: lpm;", "h.d.address: lpm; h.d.kind: exact;"), "value for the key h.d.k", 2),
        (("h.d.mac: ternary; ", ""), "table In.acl no longer has the key h.d.mac", 1),
        (("size = 100000", "size = 1"), "table In.routes: it is full", 1),
        (("(100000) cells", "(10) cells"), "index 99999 is outside 0..9", 1),
        (("default_action = drop", "const default_action = drop"), "default action is const", 1),
    ],
)
def test_what_does_not_fit_is_named_and_the_rest_is_kept(edit, reason, lost):
    old, new = full_state(), empty_state(edit)
    result = carry_over(old, new)
    assert reason in "\n".join(result.left_out)
    assert result.lost == lost
    assert entries(new, "levels") == entries(old, "levels")
    assert new.replication.replicas(5) == ((2, 1), (3, 1))


def test_a_strict_restore_changes_nothing_if_anything_does_not_fit():
    new = empty_state(("(100000) cells", "(10) cells"))
    with pytest.raises(StateError, match="index 99999"):
        restore_state(new, export_state(full_state()))
    assert entries(new, "routes") == {}
    assert len(entries(new, "levels")) == 3


def test_parameters_and_keys_are_matched_by_name():
    new = empty_state(
        ("bit<48> mac, bit<9> port", "bit<9> port, bit<48> mac"),
        ("h.d.address: lpm;", "h.d.kind: ternary; h.d.address: lpm;"),
    )
    assert carry_over(full_state(), new).left_out == []
    assert entries(new, "routes") == {
        ((0, 0), (0x0A000100, 0xFFFFFF00)): ((1, 0x080000000111), 25),
        ((0, 0), (0x0A000202, 0xFFFFFFFF)): ((2, 0x080000000222), 33),
    }


def test_edits_to_the_programs_own_entries_and_default_take_effect():
    new = empty_state(("3: set_level(30)", "5: set_level(50)"))
    assert carry_over(full_state(), new).left_out == []
    levels = {match[0][0]: data[0] for match, (data, _) in entries(new, "levels").items()}
    assert levels == {2: 21, 4: 40, 5: 50}

    new = empty_state(("default_action = drop()", "default_action = forward(1, 1)"))
    carry_over(empty_state(), new)
    assert new.tables["In.routes"].default.data == (1, 1)


def test_hidden_namesakes_keep_their_own_state():
    twin = '@hidden @name("twin")'
    register = f"{twin} register<bit<32>>(4)"
    edits = [
        ("table acl", f"{twin} table acl"),
        ("table levels", f"{twin} table levels"),
        ("register<bit<32>>(100000) cells;", f"{register} cells; {register} others;"),
        ("cells.write(0, h.d.address);", "cells.write(0, 1); others.write(0, 1);"),
    ]
    old, new = empty_state(*edits), empty_state(*edits)
    for value, array in enumerate(old.registers.values(), start=1):
        array.write(3, value)
    assert carry_over(old, new).left_out == []
    assert [array.read(3) for array in new.registers.values()] == [1, 2]
