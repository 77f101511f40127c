"""Puts the parser's tables into every build, so that no user waits for them to be made."""

import os
import runpy
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class ParserTablesHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        tables = runpy.run_path(os.path.join(self.root, "interpreter", "syntax", "tables.py"))
        # Written into the source tree, where an editable install finds them too.
        tables["write_document"](tables["make_document"](), tables["PACKAGED_PATH"])
        build_data["artifacts"].append("/interpreter/syntax/tables.json")
