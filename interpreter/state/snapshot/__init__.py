"""All control-plane state as JSON records, by name: to save it, or to take it to another program.

A record is `[kind, resource name, key, value]`. A later record replaces an earlier one with the
same kind, name and key, and the value None removes it, so a journal of changes is simply more
records. The state file stores them as they are: a change here needs a new version there.
"""

from interpreter.state.snapshot.records import Record, describe_changes, export_state
from interpreter.state.snapshot.restore import Restored, restore_state
from interpreter.state.state import State

__all__ = ["Record", "Restored", "carry_over", "describe_changes", "export_state", "restore_state"]


def carry_over(old: State, new: State) -> Restored:
    """Copy into the fresh state `new` whatever of `old` still fits its program."""
    return restore_state(new, export_state(old), strict=False)
