"""The small programs that a lab finds under `petrel exec`, besides the shims."""

import shlex
import shutil
import subprocess
import sys
from contextlib import suppress

from switch.compat.lent.petrel_imports import MININET_ADVICE, PYTHON_2_ADVICE
from switch.compat.modules import lent_text
from switch.compat.p4c import P4_14_ADVICE, TOFINO_ADVICE

PYTHON_2 = ("python2", "python2.7")
_ASK_SECONDS = 20


def helper_scripts(path: str, lab_path: str, shims: str, is_real_root: bool) -> dict[str, str]:
    """The shell script for each name. `path` is the user's, and `lab_path` goes before it."""
    settings = {"lab_path": lab_path, "shims": shims, "is_real_root": "yes" * is_real_root}
    assignments = " ".join(f"{name}={shlex.quote(value)}" for name, value in settings.items())
    scripts = {
        "sudo": f"{assignments}\n{lent_text('sudo.sh')}",
        "petrel": f'exec {shlex.quote(sys.executable)} -P -m petrel "$@"\n',
    }
    if not _has_mininet(shutil.which("python2", path=path)):
        scripts |= dict.fromkeys(PYTHON_2, _refusal(f"this needs Python 2. {PYTHON_2_ADVICE}"))
    missing = {
        "mn": MININET_ADVICE,
        "mnexec": MININET_ADVICE,
        "p4c-bmv2": P4_14_ADVICE,
        "p4c-bm": P4_14_ADVICE,
        "bf-p4c": TOFINO_ADVICE,
    }
    for name, advice in missing.items():
        if not shutil.which(name, path=path):
            scripts[name] = _refusal(advice)
    return {name: f"#!/bin/sh\n{text}" for name, text in scripts.items()}


def _refusal(message: str) -> str:
    return f'echo "${{0##*/}}${{1:+ $1}}: error:" {shlex.quote(message)} >&2\nexit 1\n'


def _has_mininet(python: str | None) -> bool:
    with suppress(OSError, subprocess.SubprocessError):
        return (
            python is not None
            and not subprocess.run(
                [python, "-c", "import mininet.net"],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=_ASK_SECONDS,
            ).returncode
        )
    return False
