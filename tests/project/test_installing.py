"""A wheel, and an install from git, work away from the checkout."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path
from urllib.request import Request, urlopen

import pytest

ROOT = Path(__file__).parents[2]


def pip(*words):
    command = [sys.executable, "-m", "pip", *map(str, words), "--no-deps", "--no-build-isolation"]
    subprocess.run(command, check=True, capture_output=True)


@pytest.fixture(params=["wheel", "git"])
def installed(request, tmp_path):
    """How to run a copy of Petrel that has this environment's dependencies, but not its Petrel."""
    if request.param == "wheel":
        pip("wheel", ROOT, "--wheel-dir", tmp_path)
        [source] = tmp_path.glob("*.whl")
    elif shutil.which("git") and (ROOT / ".git").exists():
        source = f"git+file://{ROOT}"
    else:
        pytest.skip("this is not a git checkout")
    environment = tmp_path / "venv"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", environment], check=True)
    # A plain path in a .pth file brings our dependencies along, but no editable install.
    [packages] = environment.glob("lib/python*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    pip("--python", environment / "bin" / "python", "install", "--ignore-installed", source)
    return environment / "bin" / "petrel"


@pytest.mark.root
@pytest.mark.timeout(300)
def test_the_demo_and_the_playground_run_from_another_directory(installed, tmp_path):
    options = {"cwd": tmp_path, "text": True, "env": os.environ | {"PYTHONPATH": ""}}
    demo = subprocess.run([installed, "demo"], capture_output=True, timeout=120, **options)
    assert demo.returncode == 0, demo.stdout + demo.stderr

    with subprocess.Popen(
        [installed, "web", "--port", "0"], stdout=subprocess.PIPE, **options
    ) as web:
        try:
            url = re.search(r"http\S+", web.stdout.readline())[0]
            examples = Request(
                f"{url}api", b'{"op": "examples"}', {"Content-Type": "application/json"}
            )
            assert b"RouterIngress" in urlopen(examples, timeout=60).read()
            assert b"EditorView" in urlopen(f"{url}vendor/libraries.js", timeout=60).read()
        finally:
            web.terminate()
