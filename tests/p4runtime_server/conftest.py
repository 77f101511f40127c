import pytest

from tests.p4runtime_server.harness import Switch


@pytest.fixture
def switch():
    with Switch() as started:
        yield started


@pytest.fixture
def client(switch):
    return switch.primary()


@pytest.fixture
def forwarding(engine):
    """A switch on each engine in turn, and its primary: for tests that send frames."""
    with Switch(engine=engine) as started:
        yield started, started.primary()
