"""Writing one function: its variables, and the ways in which it can end early."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from interpreter import ir
from interpreter.diagnostics import NOWHERE, Span
from interpreter.jit.codegen import calls, expressions, externs, statements, tables
from interpreter.jit.codegen.context import DROP_CAUSES, Status, get_context, put_context
from interpreter.jit.codegen.host import Typed
from interpreter.jit.codegen.layout import Address, Operand
from interpreter.jit.codegen.unit import Unit
from interpreter.jit.codegen.values import Values
from interpreter.jit.emitter import Emitter, Loop, Value
from interpreter.reference.evaluator import MAX_LOOP_ITERATIONS, MAX_PARSER_STATES
from interpreter.runtime.signals import DropCause

# For each field that was read from a header: that header, and whether it was valid.
HeaderReads = dict[ir.Expression, tuple[Address, Value]]

_EXPRESSIONS = expressions.RULES | {
    ir.Call: calls.call,
    ir.ExternCall: externs.call_extern,
    ir.ApplyTable: tables.apply_table,
}


class Scope:
    def __init__(self, unit: Unit, emit: Emitter) -> None:
        self.unit: Unit = unit
        self.emit: Emitter = emit
        self.values: Values = Values(emit, unit.layout)
        self.variables: dict[ir.Variable, Address] = {}
        self.loops: list[Loop] = []
        self.result: Address | None = None
        self.header_reads: HeaderReads | None = None
        self.ends_early = False

    def nested(self, emit: Emitter) -> Scope:
        return Scope(self.unit, emit)

    def evaluate(self, expression: ir.Expression) -> Operand:
        """An address may be a variable's own: take a snapshot to keep the value."""
        return _EXPRESSIONS[type(expression)](self, expression)

    def execute(self, block: ir.Block) -> None:
        for statement in block:
            statements.RULES[type(statement)](self, statement)

    def declare(self, variable: ir.Variable) -> Address:
        if variable not in self.variables:
            self.variables[variable] = self.values.allocate(variable.type, variable.name)
        return self.variables[variable]

    @contextmanager
    def noting_header_reads(self) -> Iterator[HeaderReads]:
        outer, self.header_reads = self.header_reads, {}
        yield self.header_reads
        self.header_reads = outer

    def leave(self, status: Status) -> None:
        self.ends_early |= status is not Status.DONE
        self.emit.leave(status.value_in_code)

    def pass_on(self, status: Value) -> None:
        """Ends this routine the way that a callee ended, unless that simply returned."""
        self.ends_early = True
        self.emit.leave_if(self.emit.is_set(status), status)

    def reject(self, error: str | Value) -> None:
        known = self.unit.target.program.errors.members
        put_context(self.emit, "error", known.get(error, 0) if isinstance(error, str) else error)
        self.leave(Status.REJECTED)

    def reject_if(self, condition: Value, error: str | Value) -> None:
        with self.emit.when(condition, rarely=True):
            self.reject(error)

    def abandon(self, cause: DropCause) -> None:
        put_context(self.emit, "cause", DROP_CAUSES.index(cause))
        self.leave(Status.ABANDONED)

    def abandon_if(
        self, condition: Value, cause: DropCause, reason: str, span: Span = NOWHERE
    ) -> None:
        with self.emit.when(condition, rarely=True):
            self.warn_once(span, lambda: f"a packet was dropped because {reason}")
            self.abandon(cause)

    def require_memory(self, pointer: Value) -> Value:
        self.abandon_if(self.emit.is_null(pointer), DropCause.OVERSIZE, "memory ran out")
        return pointer

    def warn_once(self, span: Span, message: Callable[..., str], *arguments: Typed) -> None:
        """`message` is given the values that the arguments had."""
        target = self.unit.target
        self.unit.host.post_once(
            self.values, lambda _, *values: target.warn_once(span, message(*values)), *arguments
        )

    def count_parser_state(self, span: Span) -> None:
        reason = f"the parser was still going after {MAX_PARSER_STATES} states"
        exceeded = self._count("parser_states", MAX_PARSER_STATES)
        self.abandon_if(exceeded, DropCause.PARSER_LIMIT, reason, span)

    def count_iteration(self, span: Span) -> None:
        reason = f"loops were still going after {MAX_LOOP_ITERATIONS} iterations"
        exceeded = self._count("loop_iterations", MAX_LOOP_ITERATIONS)
        self.abandon_if(exceeded, DropCause.LOOP_LIMIT, reason, span)

    def _count(self, counter: str, limit: int) -> Value:
        count = self.emit.add(get_context(self.emit, counter), 1)
        put_context(self.emit, counter, count)
        return self.emit.compare(count, ">", limit)
