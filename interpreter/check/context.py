"""The state of one run of the checker, and of one place in the program."""

from __future__ import annotations

from collections import Counter
from collections.abc import MutableMapping
from dataclasses import dataclass, field, replace
from typing import Literal

from interpreter import ir
from interpreter.check.model import (
    BrokenSymbol,
    ObjectSymbol,
    Origin,
    Scope,
    Symbol,
)
from interpreter.check.reporting import Reporter
from interpreter.diagnostics import Span


class Session:
    def __init__(self) -> None:
        self.report = Reporter()
        # Match kinds have a namespace of their own, which any other declaration may hide.
        self.match_kind_scope = Scope()
        self.globals = Scope(self.match_kind_scope)
        self.errors = ir.EnumType("error", {})
        self.match_kinds = ir.EnumType("match_kind", {})
        self.types: list[ir.DeclaredType] = []
        self.constants: dict[str, ir.Expression] = {}
        self.objects: dict[str, ObjectSymbol] = {}
        # Where each name is declared, to explain a use that comes too early.
        self.declared_later: MutableMapping[str, Span] = {}
        self.parameters: set[ir.Variable] = set()
        self.pure_functions: set[str] = set()
        self.origins: dict[ir.RecordType, Origin] = {}
        self.records: dict[Origin, ir.RecordType] = {}
        self.extents: dict[ir.RecordType, tuple[int, int]] = {}
        self.functions: dict[object, ir.Function] = {}
        self.constant_entries: dict[
            object, list[tuple[tuple[ir.Pattern, ...], ir.ActionChoice]]
        ] = {}
        self.unfinished_functions: list[ir.Function] = []
        # Top-level routines as they were first checked, less the blocks that have an instance.
        self.uninstantiated: dict[int, ir.Routine] = {}
        self.instance_count = 0
        # How often each parser or control was given to a package with arguments of its own.
        self.copies: Counter[str] = Counter()
        # The longest chain of calls that starts in each routine, and in the one being checked.
        self.call_depths: dict[ir.Routine, int] = {}
        self.deepest_call = 0

    def kind_of(self, type_: ir.Type) -> str:
        """The keyword that declared an object type; empty for the type of a value."""
        return self.objects[type_.name].kind if isinstance(type_, ir.ObjectType) else ""


@dataclass(slots=True)
class Context:
    session: Session
    report: Reporter
    scope: Scope
    block: Literal["", "parser", "control"] = ""
    within: Literal["", "action", "function", "table", "keyset"] = ""
    # Type parameters and constructor parameters are not bound; the result will be thrown away.
    abstract: bool = False
    # The control-plane name of the enclosing instance, with a final dot.
    prefix: str = ""
    # Collects the extern instances declared in the enclosing parser or control.
    instances: list[ir.ExternInstance] = field(default_factory=list)
    # Collects its actions, tables and nested controls.
    declared: list[ir.Action | ir.Table | ir.Control] = field(default_factory=list)
    # The name of the enclosing declaration, which may not refer to itself.
    owner: str = ""
    returns: ir.Type | None = None
    this: ir.Expression | None = None
    in_loop: bool = False
    # The code is never run, so it may index past the end of a stack, or divide by zero.
    dead: bool = False
    depth: int = 0

    @property
    def in_parser_code(self) -> bool:
        """The body of an abstract method is a function's code, even within a parser."""
        return self.block == "parser" and self.within != "function"

    def nested(self) -> Context:
        return replace(self, scope=Scope(self.scope))

    def only_if(self, condition: ir.Expression, outcome: bool) -> Context:
        """A context for code that runs only when `condition` has this outcome."""
        never = isinstance(condition, ir.Constant) and condition.value != outcome
        return replace(self, dead=True) if never else self

    def at_top_level(self) -> Context:
        """A context for the body of a top-level declaration that is being specialised."""
        scope = Scope(self.session.globals)
        return Context(
            self.session, self.report, scope, abstract=self.abstract, depth=self.depth + 1
        )

    def declare(self, name: str, symbol: Symbol) -> None:
        earlier = self.scope.symbols.get(name)
        if earlier is None:
            self.scope.symbols[name] = symbol
        elif not isinstance(symbol, BrokenSymbol):
            self.report.declared_twice(name, symbol.span, earlier.span)
            # Nothing says which of the two a later use means.
            self.scope.symbols[name] = BrokenSymbol(earlier.span)

    def qualified(self, name: str, annotations: ir.Annotations) -> str:
        """The control-plane name of something declared here (section 18.3)."""
        renamed = ir.find_annotation(annotations, "name")
        local = str(renamed.values[0]) if renamed and renamed.values else name
        return local[1:] if local.startswith(".") else self.prefix + local
