"""Architectures: the `Target` interface, and a folder for each."""
