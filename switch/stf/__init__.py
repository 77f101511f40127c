"""STF, p4c's language for packet tests."""

from switch.stf.report import Failure, Report
from switch.stf.runner import run_stf

__all__ = ["Failure", "Report", "run_stf"]
