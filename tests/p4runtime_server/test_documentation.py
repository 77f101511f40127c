import re
from pathlib import Path

HERE = Path(__file__).parent


def test_the_status_table_names_real_tests():
    named = set(re.findall(r"`(test_\w+)`", (HERE.parents[1] / "docs/p4runtime.md").read_text()))
    sources = "".join(path.read_text() for path in HERE.glob("test_*.py"))
    assert named and named <= set(re.findall(r"^def (test_\w+)", sources, re.MULTILINE))
