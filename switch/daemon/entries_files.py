"""Now in `switch.control.entries_files`."""

from switch.control.entries_files import apply_entries_files

__all__ = ["apply_entries_files"]
