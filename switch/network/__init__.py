"""Whole networks: the topology, run on virtual time or as a Linux lab."""
