"""What a program may ask of the flow, found before any code is written, so that a program pays
only for what it uses.
"""

from __future__ import annotations

from typing import Literal

from interpreter import ir
from interpreter.reference.externs import extern_name
from interpreter.targets.v1model.target import V1Model

Kind = Literal["clone", "resubmit", "recirculate", "digest"]

KINDS: dict[str, Kind] = {
    "clone": "clone",
    "clone3": "clone",
    "clone_preserving_field_list": "clone",
    "resubmit": "resubmit",
    "resubmit_preserving_field_list": "resubmit",
    "recirculate": "recirculate",
    "recirculate_preserving_field_list": "recirculate",
    "digest": "digest",
}


class Requests:
    def __init__(self, target: V1Model) -> None:
        self.numbers: dict[ir.ExternCall, int] = {}
        self._standard_type = target.standard_type
        self._named_fields: set[str] = set()
        whole: set[ir.Expression] = set()
        harmless: set[ir.Expression | None] = set()
        for node in ir.walk(target.program):
            if isinstance(node, ir.Expression) and node.type is self._standard_type:
                whole.add(node)
            match node:
                case ir.Field(base=base) if base.type is self._standard_type:
                    self._named_fields.add(node.name)
                    harmless.add(base)
                case ir.Call() | ir.TableAction() | ir.ExternCall(name="mark_to_drop"):
                    harmless.update(argument.value for argument in node.arguments)
                case ir.ExternCall() if extern_name(node) in KINDS:
                    self.numbers[node] = len(self.numbers) + 1
        self._uses_whole_struct = bool(whole - harmless)

    def of_kind(self, kind: Kind) -> dict[ir.ExternCall, int]:
        return {call: number for call, number in self.numbers.items() if KINDS[call.name] == kind}

    def reads(self, *names: str) -> bool:
        """Whether the program could see any of these fields of the standard metadata."""
        return self._uses_whole_struct or not self._named_fields.isdisjoint(names)
