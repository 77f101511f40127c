"""STF, p4c's language for packet tests."""

from switch.tools.stf.report import Failure, Report
from switch.tools.stf.runner import run_stf

__all__ = ["Failure", "Report", "run_stf"]
