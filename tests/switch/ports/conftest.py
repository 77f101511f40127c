from contextlib import closing

import pytest

from switch.ports.loop_code import INTERPRETED, compile_loop
from tests.switch.ports.support import Bench


@pytest.fixture(scope="module", params=["python", "native"])
def bench(request):
    with closing(Bench(INTERPRETED if request.param == "python" else compile_loop())) as made:
        yield made
