"""Small virtual networks for tests."""

from functools import cache

import petrel
from interpreter.load import load_text
from tests.support.programs import source

# Ports 1 and 2 are joined, and 3 sends to 2.
WIRE = "sm.egress_spec = sm.ingress_port == 2 ? 9w1 : 9w2;"


@cache
def program(ingress=WIRE, **parts):
    return load_text(source(ingress, **parts), "test.p4")


def line(engine="reference", loaded=None, first=None, second=None, **options):
    """h1 - s1 - h2, where `first` and `second` are the links' settings."""
    switch = {key: options.pop(key) for key in ("cpu_port", "priority_queues") if key in options}
    net = petrel.Network(engine=engine, **options)
    assert net.add_switch("s1", loaded or program(), **switch).engine == engine
    for number, settings in ((1, first), (2, second)):
        net.add_host(f"h{number}", ip=f"10.0.0.{number}/24", mac=f"08:00:00:00:00:0{number}")
        net.add_link(f"h{number}", f"s1-p{number}", **settings or {})
    return net


def nanoseconds(rows):
    return [round(row.time * 1e9) for row in rows]
