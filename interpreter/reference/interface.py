"""All that the evaluator asks of an architecture."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

from interpreter import ir
from interpreter.diagnostics import Span
from interpreter.runtime.invocation import Invocation
from interpreter.runtime.undefined import UndefinedValues
from interpreter.runtime.values import Bits, Value
from interpreter.state import State, Table

Assignments = Sequence[tuple[ir.Expression, Value]]


class Architecture(Protocol):
    program: ir.Program
    state: State
    undefined: UndefinedValues
    # For coverage: each statement, select case and action that runs, and each (table, hit).
    visited: set[object] | None

    def call_extern(self, call: Invocation) -> Value:
        """Run any extern that core.p4 does not declare."""

    def ignores_invalid_fields(self, call: ir.ExternCall) -> bool:
        """Whether the extern leaves out fields of invalid headers, so that they may be passed."""

    def choose_member(self, table: Table, selector: Bits, count: int) -> int:
        """Which of `count` actions a selector picks, given its keys."""

    def table_applied(self, table: Table, handle: int, keys: Sequence[int]) -> Assignments:
        """Run an entry's direct resources; on a miss, `handle` is the table's `default_handle`.

        Returns assignments to make before the action.
        """

    def empty_group_action(self, table: ir.Table) -> ir.Call | None:
        """What runs, if anything, when an entry's group has no live member."""

    def block_applied(self, block: ir.Parser | ir.Control) -> None:
        """Told each time that a parser or control starts, nested ones included."""

    def header_resized(self, change: int) -> None:
        """Told of the bytes that a header adds by becoming valid, or takes away."""

    def warn_once(self, span: Span, message: str) -> None: ...
