"""The `python3` of a lab: Petrel's interpreter, with the packages of every Python that matters.

They are searched in this order: the user's (an active environment, and `pip install --user`),
Petrel's, and the system's, where Mininet is. It is a virtual environment, so it needs no variable.
"""

import json
import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
import venv
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from switch.compat.modules import FALLBACK, installation_folders

_PATH_FILE = "petrel-lab.pth"
_ASK_SECONDS = 20
_QUESTION = """\
import json, site, sys
assert sys.version_info >= (3, 7)
user = [site.getusersitepackages()] if site.ENABLE_USER_SITE else []
print(json.dumps([sys.implementation.cache_tag, site.getsitepackages(), user]))
"""
_START = """\
import site
import sys

sys.path.append({fallback!r})
import petrel_imports

sys.path.remove({fallback!r})
# The shims start with -EP, and need nothing.
is_shim = sys.flags.ignore_environment and getattr(sys.flags, "safe_path", False)
if not is_shim and not petrel_imports.is_lending():
    petrel_imports.lend([{fallback!r}])
    petrel_imports.explain_failures()
    if sys.prefix == {prefix!r}:
        for folder in {own!r}:
            site.addsitedir(folder)
    if sys.implementation.cache_tag == {cache_tag!r}:
        for folder in {borrowed!r}:
            site.addsitedir(folder)
    sys.path += [folder for folder in {last!r} if folder not in sys.path]
"""


@dataclass(frozen=True)
class _Python:
    cache_tag: str
    site_folders: list[str]
    user_folders: list[str]

    @property
    def is_our_version(self) -> bool:
        return self.cache_tag == sys.implementation.cache_tag


def make_lab_python(prefix: Path, shims: Path) -> tuple[Path, list[str]]:
    """Make `prefix`/bin/python3.

    Gives a folder of files that lend the same packages to any Python, and the folders where the
    other Pythons would find these files. A script's `#!` line may name one of those.
    """
    chosen = shutil.which("python3")
    systems = _ask_each([_interpreter_of("mn"), "/usr/bin/python3"])
    users = _ask_each([chosen]) if chosen != "/usr/bin/python3" else []
    ours = installation_folders()
    system = [folder for python in systems for folder in python.site_folders]
    alike = [python for python in (*users, *systems) if python.is_our_version]
    own = [
        *(f for python in users if python.is_our_version for f in python.site_folders),
        *(f for python in alike for f in python.user_folders),
    ]
    # Of another version's packages, those in pure Python work. Mininet is one.
    others = [f for python in (*users, *systems) for f in python.user_folders + python.site_folders]
    start = _START.format(
        fallback=str(shims / FALLBACK),
        prefix=str(prefix),
        own=[folder for folder in dict.fromkeys(own) if folder not in (*ours, *system)],
        cache_tag=sys.implementation.cache_tag,
        borrowed=[*ours, *(f for p in systems if p.is_our_version for f in p.site_folders)],
        last=[*dict.fromkeys([*ours, *others])],
    )
    venv.EnvBuilder(symlinks=True).create(prefix)
    site = Path(sysconfig.get_path("purelib", "venv", {"base": str(prefix)}))
    (site / "petrel_lab_start.py").write_text(start, encoding="utf-8")
    (site / _PATH_FILE).write_text("import petrel_lab_start\n")
    # Python reads its folders in order, and what is lent must come after them all.
    last_folders = [python.site_folders[-1] for python in (*users, *systems) if python.site_folders]
    return site, [*dict.fromkeys([*last_folders, sysconfig.get_path("purelib")])]


def _interpreter_of(program: str) -> str | None:
    with suppress(OSError, ValueError, IndexError), open(shutil.which(program) or "", "rb") as file:
        words = shlex.split(os.fsdecode(file.readline(256)).removeprefix("#!"))
        return words[0] if "python" in words[0] else None
    return None


def _ask_each(interpreters: list[str | None]) -> list[_Python]:
    """Those that are missing, broken or too old for petrel_imports.py are left out."""
    found = []
    for interpreter in dict.fromkeys(filter(None, interpreters)):
        with suppress(OSError, ValueError, IndexError, subprocess.SubprocessError):
            answer = subprocess.run(
                [interpreter, "-E", "-c", _QUESTION],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=_ASK_SECONDS,
                cwd="/",
            )
            cache_tag, *lists = json.loads(answer.stdout.splitlines()[-1])
            found.append(_Python(cache_tag, *([*filter(os.path.isdir, each)] for each in lists)))
    return found
