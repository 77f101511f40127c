import os
from ctypes import c_uint64

import pytest

from interpreter.jit import cache, machine
from interpreter.jit.cache import ObjectCache
from interpreter.jit.machine import MachineCode


def module(answer):
    return f"define i64 @answer() {{ ret i64 {answer} }}"


def load(directory, answer=42):
    """Whether the code came from the cache. It has to work either way."""
    code = MachineCode(module(answer), ObjectCache(directory))
    assert code.function("answer", c_uint64)() == answer
    return code.was_cached


@pytest.fixture
def directory(tmp_path):
    return tmp_path / "cache" / "jit"


def test_a_program_is_compiled_once(directory):
    assert [load(directory), load(directory), load(directory, 43)] == [False, True, False]


def test_only_the_owner_can_reach_the_cache(directory):
    load(directory)
    assert [path.stat().st_mode & 0o777 for path in (directory, *directory.iterdir())] == [
        0o700,
        0o600,
    ]


def test_the_key_depends_on_the_version_and_the_cpu(monkeypatch):
    keys = {machine.cache_key(module(1))}
    monkeypatch.setattr(machine, "__version__", "99")
    keys.add(machine.cache_key(module(1)))
    triple, cpu, features = machine._host()
    for host in ((triple, "other", features), (triple, cpu, "")):
        monkeypatch.setattr(machine, "_host", lambda host=host: host)
        keys.add(machine.cache_key(module(1)))
    assert len(keys) == 4


@pytest.mark.parametrize(
    "damage", [lambda data: data[:-20], lambda data: b"", lambda data: data + b"!"]
)
def test_a_damaged_file_is_replaced(directory, damage):
    load(directory)
    (file,) = directory.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert [load(directory), load(directory)] == [False, True]


@pytest.mark.parametrize("mode", [0o770, 0o707, 0o1777])
def test_a_directory_that_others_can_write_is_not_used(directory, mode, caplog):
    load(directory)
    directory.chmod(mode)
    assert not load(directory)
    assert not load(directory, 43)
    assert len(list(directory.iterdir())) == 1
    assert "another user can write to it" in caplog.text


@pytest.mark.root
def test_another_user_s_directory_is_not_used(directory):
    load(directory)
    os.chown(directory, 12345, 12345)
    assert not load(directory)


def test_a_file_that_others_can_write_is_not_used(directory):
    load(directory)
    next(directory.iterdir()).chmod(0o666)
    assert not load(directory)


def test_a_cache_that_cannot_be_made_is_only_a_warning(tmp_path, caplog):
    (tmp_path / "file").touch()
    assert not load(tmp_path / "file" / "jit")
    assert "not caching machine code" in caplog.text


def test_the_least_recently_used_files_are_evicted(directory, monkeypatch):
    monkeypatch.setattr(cache, "MAX_FILES", 2)
    for answer in (1, 2):
        load(directory, answer)
        os.utime(directory / machine.cache_key(module(answer)), (answer, answer))
    load(directory, 1)
    load(directory, 3)
    assert [load(directory, 1), load(directory, 2)] == [True, False]
