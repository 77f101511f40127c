"""Language tools start fast, and run under Pyodide, because of what they leave unimported."""

import subprocess
import sys

import pytest

from switch.inputs.examples import examples_directory

ROUTER = str(examples_directory() / "router" / "router.p4")
HEAVY = {"google", "grpc", "llvmlite", "pynng", "pyroute2", "scapy", "thriftpy2"}


@pytest.mark.parametrize(
    "words",
    [["check", ROUTER], ["parse", ROUTER], ["test", ROUTER], ["trace", ROUTER, "--packet", "00"]],
    ids=lambda words: words[0],
)
def test_language_tools_import_nothing_heavy(words):
    command = [sys.executable, "-X", "importtime", "-m", "petrel", *words]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in report.splitlines()}
    assert "interpreter" in imported
    assert not imported & HEAVY


def test_every_public_name_exists():
    import petrel

    assert [name for name in petrel.__all__ if not hasattr(petrel, name)] == []


@pytest.mark.parametrize("mine", ["switch.py", "interpreter.py", "p4runtime_server/__init__.py"])
def test_a_module_that_hides_one_of_ours_is_named_and_not_run(tmp_path, mine):
    (tmp_path / mine).parent.mkdir(exist_ok=True)
    (tmp_path / mine).write_text("print('it ran')")
    (tmp_path / "use.py").write_text("import petrel; petrel.load")
    done = subprocess.run([sys.executable, "use.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == ""
    assert f"ImportError: {tmp_path / mine.removesuffix('/__init__.py')} hides" in done.stderr
    assert "rename it" in done.stderr
    command = [sys.executable, "-m", "petrel", "check", ROUTER]
    assert b"it ran" not in subprocess.check_output(command, cwd=tmp_path)
