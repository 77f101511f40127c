"""Petrel's public Python API."""
