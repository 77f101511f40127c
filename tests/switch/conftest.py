import os
import subprocess

import pytest

from tests.support.network import PETREL
from tests.support.student import new_student


@pytest.fixture(scope="session")
def shims(tmp_path_factory):
    """The environment of a shell that has evaluated the output of `petrel shims`."""
    directory = tmp_path_factory.mktemp("shims")
    script = 'directory=$1; shift; eval "$("$@" shims "$directory")" && env -0'
    environment = os.environ | {"PETREL_RUNTIME_DIR": str(tmp_path_factory.mktemp("run"))}
    shell = ["sh", "-c", script, "-", directory, *PETREL]
    output = subprocess.check_output(shell, env=environment, text=True)
    return dict(setting.split("=", 1) for setting in output.split("\0") if setting)


@pytest.fixture(scope="session")
def student():
    with new_student() as made:
        yield made
