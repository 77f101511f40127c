"""Imported by the programs that earlier releases of `petrel shims` wrote."""

from switch.compat.main import main

__all__ = ["main"]
