"""Starts the real daemon for a test.

    with start_daemon(tmp_path, program, "-i", "1@p1", node=switch) as daemon:
        daemon.admin.status()

P4Runtime is served on a Unix socket, which a client reaches from any network namespace. Without
`node`, the daemon runs in the test's own namespace, and needs no root if it has no ports.
"""

import os
import re
import subprocess
import tempfile
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path

from switch.daemon.client import AdminClient
from tests.support.network import PETREL, Process, wait_until

READY = "petrel: ready"


@dataclass
class Daemon:
    """`environment` lets another `petrel` command find this daemon without flags."""

    process: Process
    admin: AdminClient
    environment: dict

    def address(self, server):
        return self.admin.status()["addresses"][server]

    @property
    def grpc_address(self):
        return self.address("p4runtime")

    @property
    def thrift_port(self):
        return int(self.address("thrift").rpartition(":")[2])

    def cli(self, lines):
        """What runtime CLI commands print, and whether they all succeeded."""
        answers = [self.admin.control({"line": line}) for line in lines.splitlines()]
        return "".join(each["output"] for each in answers), all(each["ok"] for each in answers)

    def settled_status(self, received=0):
        """The status, once at least `received` frames have come and each has met its fate."""

        def read():
            status = self.admin.status()
            frames = status["frames"]
            accounted = frames["sent"] + frames["dropped"] + frames["waiting"]
            is_settled = frames["received"] + frames["copies"] == accounted
            return is_settled and frames["received"] >= received and status

        return wait_until(read)


@contextmanager
def start_daemon(folder, program, *flags, node=None):
    """`program` may be None. `folder` is the daemon's working directory."""
    # A socket's path must be short, and pytest's folders are not.
    with tempfile.TemporaryDirectory(prefix="petrel") as sockets:
        environment = os.environ | {"PETREL_RUNTIME_DIR": sockets}
        words = [*PETREL, "run", *([Path(program).absolute()] if program else [])]
        words += ["--grpc-server-addr", f"unix:{sockets}/grpc", *flags]
        if node is None:
            process = Process(words, cwd=folder, env=environment)
        else:
            with node.entered():
                process = Process(words, cwd=folder, env=environment)
        try:
            process.wait_for(READY)
            [admin] = Path(sockets).glob("*.sock")
            yield Daemon(process, AdminClient(str(admin)), environment)
            assert not re.search("^Traceback", process.output, re.MULTILINE)
        finally:
            process.close()


def refusal(*words, node=None, prefix=()):
    """Run `petrel run`, which must refuse to start, and give its message."""
    command = [*prefix, *PETREL, "run", "--grpc-server-addr", "none", "--admin-socket", "none"]
    with node.entered() if node else nullcontext():
        done = subprocess.run(
            [*command, *map(str, words)], capture_output=True, text=True, timeout=60
        )
    assert (done.returncode, done.stdout) == (1, ""), done.stderr
    assert "Traceback" not in done.stderr
    return done.stderr
