"""Networks on virtual time: a discrete-event run of switches, links and hosts in one process."""

from switch.network.virtual.journey import Journey
from switch.network.virtual.network import Network

__all__ = ["Journey", "Network"]
