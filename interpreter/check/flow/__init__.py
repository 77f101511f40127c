"""Warnings for a value that is read before it is set, and a header read while it is invalid."""

from interpreter.check.flow.analysis import flow_warnings

__all__ = ["flow_warnings"]
