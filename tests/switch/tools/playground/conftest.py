import threading
from contextlib import contextmanager

import pytest

from switch.tools.playground.server import PlaygroundServer
from switch.tools.playground.worker import Worker


@pytest.fixture(scope="session")
def serving():
    @contextmanager
    def serve(server):
        with server:
            threading.Thread(target=server.serve_forever, daemon=True).start()
            try:
                yield server
            finally:
                server.shutdown()

    return serve


@pytest.fixture(scope="module")
def playground(serving):
    with serving(PlaygroundServer(0, Worker())) as server:
        yield server
