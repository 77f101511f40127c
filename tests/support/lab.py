"""Runs `petrel lab` for tests."""

import subprocess
from pathlib import Path
from shutil import which

import pytest

from switch.inputs.examples import examples_directory
from tests.support.network import PETREL, TIMEOUT

EXAMPLES = examples_directory()
REPOSITORY = Path(__file__).resolve().parents[2]


def run_lab(topology, *commands, flags=(), status=0, launcher=PETREL, **options):
    """Run each command with --exec, and check the exit status."""
    words = [*launcher, "lab", str(topology), *flags, *(f"--exec={each}" for each in commands)]
    done = subprocess.run(words, capture_output=True, text=True, timeout=2 * TIMEOUT, **options)
    assert done.returncode == status, done.stdout + done.stderr
    return done


def require_programs(*names):
    if missing := [name for name in names if not which(name)]:
        pytest.skip(f"needs {', '.join(missing)}")
