"""Digests: messages that a program sends to its controller."""

from dataclasses import dataclass
from functools import cached_property

from interpreter import ir
from interpreter.state.schema import FieldSchema, scalar_fields
from interpreter.state.validity import header_count


@dataclass(frozen=True, eq=False)
class Digest:
    """`number` counts a program's digests from 1, as bmv2 does its learn lists."""

    name: str
    number: int
    type: ir.Type
    declaration: ir.ExternCall | ir.ExternInstance
    kind = "digest"

    @cached_property
    def fields(self) -> tuple[FieldSchema, ...]:
        """A message has a value for each, and then a validity bit for each of its headers."""
        return scalar_fields("", self.type)

    @cached_property
    def header_count(self) -> int:
        return header_count(self.type)
