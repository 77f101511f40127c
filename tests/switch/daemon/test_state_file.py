import errno
import os
import shutil
import signal
import threading
from contextlib import suppress
from itertools import count
from pathlib import Path

import pytest

from interpreter.diagnostics import InputError
from interpreter.state import Refusal, StateError
from interpreter.state.snapshot import restore_state
from switch.control.entries import apply_entries, load_entries
from switch.daemon import state_file
from switch.daemon.journal import encode_line, read_stored
from switch.daemon.state_file import StateFile
from tests.support.daemon import refusal, start_daemon
from tests.support.network import wait_until
from tests.support.stateful import COMMANDS, PROGRAM, edited, empty_state, full_state, view

SAMPLE = Path(__file__).with_name("version-1.state")


def stored_view(path):
    state = empty_state()
    restore_state(state, read_stored(path).records)
    return view(state)


def route(number):
    return f"table_add routes forward {number + 0xB000000}/32 => 1 1"


@pytest.fixture
def followed(tmp_path):
    state, file = empty_state(), StateFile(tmp_path / "state")
    file.follow(state, {})
    load_entries(state, COMMANDS)
    yield state, file.path
    file.close()


def test_a_write_is_on_file_when_it_returns(followed):
    state, path = followed
    assert stored_view(path) == view(state)
    assert path.stat().st_mode & 0o777 == 0o600


def test_a_transaction_that_was_cut_short_is_left_out_whole(followed, tmp_path):
    state, path = followed
    before = view(state)
    apply_entries(state, f"{route(1)}\n{route(2)}", "more")
    torn = tmp_path / "torn"
    torn.write_bytes(path.read_bytes()[:-9])
    assert stored_view(torn) == before


def test_a_write_that_the_disk_refuses_is_undone(followed, monkeypatch):
    state, path = followed
    before, write = view(state), os.pwrite

    def fill_up(descriptor, data, offset):
        write(descriptor, data[:-1], offset)
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "pwrite", fill_up)
        with pytest.raises(StateError, match=r"the write was undone.*No space left"):
            apply_entries(state, f"{route(1)}\n{route(2)}", "more")
    assert view(state) == before
    apply_entries(state, route(3), "more")
    assert stored_view(path) == view(state)


def test_a_restart_needs_no_room_until_something_is_written(tmp_path, monkeypatch):
    monkeypatch.setattr(state_file, "SYNC_SECONDS", 0.01)
    path = Path(shutil.copy(SAMPLE, tmp_path / "state"))
    state, file = empty_state(), StateFile(path)
    restore_state(state, file.read().records)
    backup = file.back_up()
    backup.write_text("an earlier copy")

    def no_room(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "pwrite", no_room)
        patch.setattr(shutil, "copyfile", no_room)
        file.follow(state, {})
        with pytest.raises(StateError, match=r"the write was undone.*No space left"):
            apply_entries(state, route(1), "more")
        with pytest.raises(StateError, match="No space left") as another_program:
            file.follow(empty_state(), {})
        assert another_program.value.reason is Refusal.FULL
        assert (path.read_bytes(), backup.read_text()) == (SAMPLE.read_bytes(), "an earlier copy")

    def takes_a_write():
        with suppress(StateError):
            apply_entries(state, route(1), "more")
            return True

    wait_until(takes_a_write)
    assert stored_view(path) == view(state)
    assert backup.read_bytes() == SAMPLE.read_bytes()
    file.close()


def test_compaction_loses_no_write_that_comes_meanwhile(tmp_path, monkeypatch):
    monkeypatch.setattr(state_file, "SYNC_SECONDS", 0.001)
    monkeypatch.setattr(state_file, "SMALLEST_JOURNAL_TO_COMPACT", 0)
    state, file = full_state(), StateFile(tmp_path / "state")
    export, numbers = state_file.export_state, count()

    def export_then_write(exported):
        def records(snapshot):
            apply_entries(state, route(next(numbers)), "meanwhile")
            yield from snapshot

        return records(export(exported))

    monkeypatch.setattr(state_file, "export_state", export_then_write)
    file.follow(state, {})
    first_size = file.path.stat().st_size
    apply_entries(state, "register_write cells 5 1\n" * 5000, "churn")
    wait_until(lambda: file.path.stat().st_size < 2 * first_size)
    assert next(numbers) > 1
    assert stored_view(file.path) == view(state)
    file.close()


def test_the_first_version_of_the_format_still_loads(tmp_path):
    assert stored_view(SAMPLE) == view(full_state())
    shutil.copy(SAMPLE, tmp_path / "state")
    with start_daemon(tmp_path, None, "--state-file", "state") as daemon:
        assert daemon.cli("register_read cells 99999") == ("cells[99999]= 42\n", True)


DAMAGE = {
    "does not match its checksum": lambda data: data.replace(b'"entry"', b'"entrx"', 1),
    "is cut short": lambda data: data[: data.index(b'"journal"') - 40],
    "has version 2, and this Petrel reads 1": lambda data: data.replace(b"1", b"2", 1),
    "does not begin as Petrel's state files do": lambda _: b"my thesis\n",
}


@pytest.mark.parametrize("problem", DAMAGE)
def test_damage_is_named(tmp_path, problem):
    path = tmp_path / "state"
    path.write_bytes(DAMAGE[problem](SAMPLE.read_bytes()))
    with pytest.raises(InputError, match=problem):
        read_stored(path)


@pytest.mark.parametrize("tail", [b"00000000 []\n", encode_line([["entry", "In.acl", 1, 2]])])
def test_a_damaged_file_is_reported_and_left_untouched(tmp_path, tail):
    path, content = tmp_path / "state", SAMPLE.read_bytes() + tail
    path.write_bytes(content)
    assert "It was left untouched" in refusal(PROGRAM, "--state-file", path)
    assert path.read_bytes() == content


def test_acknowledged_writes_survive_sigkill(tmp_path):
    flags, acknowledged = ["--state-file", "state", "--entries", COMMANDS], []
    with start_daemon(tmp_path, PROGRAM, *flags) as daemon:

        def write():
            with suppress(InputError):
                while daemon.cli(route(len(acknowledged)))[1]:
                    acknowledged.append(len(acknowledged))

        writer = threading.Thread(target=write)
        writer.start()
        assert "another switch is using" in refusal("--state-file", tmp_path / "state")
        wait_until(lambda: len(acknowledged) > 50)
        daemon.process.stop(signal.SIGKILL)
        writer.join()
    with start_daemon(tmp_path, PROGRAM, *flags) as daemon:
        dump, _ = daemon.cli("table_dump routes")
    assert [n for n in acknowledged if f"{n + 0xB000000:08x}/32" not in dump] == []
    assert "0a000202/32" in dump


def test_an_edited_program_keeps_what_fits_and_a_copy_of_the_rest(tmp_path):
    program = tmp_path / "edited.p4"
    program.write_text(edited())
    with start_daemon(tmp_path, program, "--state-file", "state", "--entries", COMMANDS) as daemon:
        assert daemon.process.stop() == 0
    before = (tmp_path / "state").read_bytes()
    program.write_text(edited(("(100000) cells", "(10) cells")))
    with start_daemon(tmp_path, program, "--state-file", "state") as daemon:
        assert "left out: register In.cells: index 99999" in daemon.process.output
        assert daemon.cli("table_num_entries routes") == ("2\n", True)
    assert (tmp_path / "state.bak").read_bytes() == before
