"""STF, p4c's language for packet tests."""

from switch.stf.runner import Failure, Report, run_stf

__all__ = ["Failure", "Report", "run_stf"]
