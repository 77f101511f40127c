"""A real Mininet network, with only the shims to stand for bmv2."""

import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support.paths import DATA

# Mininet stops processes by name and makes interfaces, so it gets a world of its own.
LAB = Path(__file__).with_name("data") / "mininet_lab.py"
ISOLATED = ["unshare", "--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc"]
PREPARE = 'mount -t sysfs sysfs /sys && ip link set lo up && "$@"'


def mininet_python():
    launcher = shutil.which("mn")
    if not (launcher and all(map(shutil.which, ("unshare", "ip", "ping")))):
        pytest.skip("needs Mininet, unshare, ip and ping")
    return Path(launcher).read_text().partition("\n")[0].removeprefix("#!").split()


@pytest.mark.root
def test_a_lab_written_for_bmv2(shims, tmp_path):
    lab = [*ISOLATED, "sh", "-c", PREPARE, "-", *mininet_python(), LAB]
    options = {"env": shims, "cwd": tmp_path, "text": True, "timeout": 100}
    subprocess.run(["p4c", DATA / "wires.p4"], check=True, **options)
    done = subprocess.run(lab, capture_output=True, stdin=subprocess.DEVNULL, **options)
    assert done.stdout == "one way: 100.0\nboth ways: 0.0\n", done.stderr
    h1_to_h2 = bytes([10, 0, 0, 1, 10, 0, 0, 2])
    assert h1_to_h2 in (tmp_path / "s1-eth1_in.pcap").read_bytes()
    assert h1_to_h2 in (tmp_path / "s2-eth2_out.pcap").read_bytes()
    assert "dropped by mark_to_drop" in (tmp_path / "s2.log").read_text()
