"""An ordinary user who has Petrel installed, for tests of what must work without root."""

import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest

from tests.support.lab import REPOSITORY, require_programs
from tests.support.network import TIMEOUT, Process

NOBODY = 65534
_ENTRY_POINT = "import sys\nfrom switch.main import main\nsys.exit(main())\n"


@dataclass(frozen=True)
class Student:
    home: Path
    launcher: list[str]

    def run(self, script, status=0, timeout=TIMEOUT):
        """Run a shell script, with only `petrel` added to a plain PATH. Gives all its output."""
        done = subprocess.run(
            [*self.launcher, "bash", "-ec", script],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=timeout,
        )
        assert done.returncode == status, done.stdout[-4000:]
        return done.stdout

    def start(self, script, **options):
        return Process([*self.launcher, "bash", "-ec", script], **options)


@contextmanager
def new_student():
    require_programs("unshare", "setpriv", "mount")
    is_root = os.geteuid() == 0
    # Our own Python may lie in root's home. Another of its version can use the same packages.
    python = f"/usr/bin/python3.{sys.version_info.minor}" if is_root else sys.executable
    require_programs(python)
    with tempfile.TemporaryDirectory() as name:
        top = Path(name)
        top.chmod(0o755)
        sources = {"checkout": REPOSITORY, "site-packages": sysconfig.get_path("purelib")}
        _install(top, python, sources)
        home = top / "home"
        home.mkdir()
        launcher = []
        if is_root:
            os.chown(home, NOBODY, NOBODY)
            launcher = _as_nobody(top, sources)
        else:
            for folder, source in sources.items():
                (top / folder).symlink_to(source)
        settings = [f"HOME={home}", f"PATH={top}/bin:/usr/bin:/bin", "LANG=C.UTF-8"]
        launcher += ["env", "--ignore-environment", f"--chdir={home}", *settings]
        if subprocess.run([*launcher, "unshare", "--map-root-user", "--net", "true"]).returncode:
            pytest.skip("this machine allows no unprivileged user namespaces")
        yield Student(home, launcher)


def _install(top, python, sources):
    subprocess.run([python, "-m", "venv", "--without-pip", top / "venv"], check=True)
    [site] = top.glob("venv/lib/*/site-packages")
    (site / "petrel.pth").write_text("".join(f"{top / folder}\n" for folder in sources))
    program = top / "venv/bin/petrel"
    program.write_text(f"#!{top}/venv/bin/python\n{_ENTRY_POINT}")
    program.chmod(0o755)
    (top / "bin").mkdir()
    (top / "bin/petrel").symlink_to(program)


def _as_nobody(top, sources):
    """The folders are shown where that user can reach them, in a mount namespace."""
    steps = []
    for folder, source in sources.items():
        (top / folder).mkdir()
        steps.append(shlex.join(["mount", "--bind", "-o", "ro", str(source), str(top / folder)]))
    script = " && ".join([*steps, 'exec "$@"'])
    demote = [f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups", "--pdeathsig=KILL"]
    return ["unshare", "--mount", "sh", "-c", script, "-", shutil.which("setpriv"), *demote]
