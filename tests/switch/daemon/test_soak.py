import pytest

from benchmarks.soak import Soak
from tests.support.network import Network


@pytest.mark.root
def test_a_short_soak(tmp_path):
    with Network() as network:
        checks = Soak(tmp_path, network).run(30_000)
    assert [text for text, held in checks.items() if not held] == []
