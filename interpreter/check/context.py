"""The state of one run of the checker, and of one place in the program."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, MutableMapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from types import TracebackType
from typing import Literal

from interpreter import ir
from interpreter.check.command_line import Caution, muted_by
from interpreter.check.model import (
    BrokenSymbol,
    ObjectSymbol,
    Origin,
    Scope,
    Symbol,
)
from interpreter.diagnostics import Diagnostic, Span, did_you_mean
from interpreter.syntax import tree

MAX_ERRORS = 100
MAX_WARNINGS = 200
_MAX_NOTES = 3
# Comparing a misspelt name with every name of a huge program would take too long.
_MAX_SUGGESTION_CANDIDATES = 2000


class Rejected(Exception):
    """Abandons a statement or declaration. Without a message, the cause is already reported."""

    def __init__(self, message: str = "", span: Span | None = None, *notes: Diagnostic) -> None:
        super().__init__(message)
        self.diagnostic = Diagnostic("error", message, span, notes) if span else None


class GiveUp(Exception):
    """Abandons the whole run: a limit was reached."""


def note(message: str, span: Span) -> Diagnostic:
    return Diagnostic("note", message, span)


def suggest(name: str, choices: Iterable[str]) -> str:
    similar = [choice for choice in choices if abs(len(choice) - len(name)) <= len(name) // 2 + 1]
    return did_you_mean(name, similar[:_MAX_SUGGESTION_CANDIDATES])


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


class Reporter:
    """Collects diagnostics, each once. In a `with` block, it catches and records `Rejected`."""

    def __init__(self) -> None:
        self.diagnostics: list[Diagnostic] = []
        # Counts repeats and silent rejections too.
        self.failures = 0
        self._errors: set[tuple[Span, str]] = set()
        self._warnings: set[Span] = set()
        self._muted: set[str] = set()

    def error(self, message: str, span: Span, *notes: Diagnostic) -> None:
        self.failures += 1
        if (span, message) in self._errors:
            return
        if len(self._errors) == MAX_ERRORS:
            self.give_up(f"stopping after {MAX_ERRORS} errors", span)
        self._errors.add((span, message))
        self.diagnostics.append(Diagnostic("error", message, span, notes))

    def warn(self, message: str, span: Span, category: str = "") -> None:
        """`category` is p4c's name for the warning, where it has one."""
        if span in self._warnings or category in self._muted or len(self._warnings) == MAX_WARNINGS:
            return
        self._warnings.add(span)
        self.diagnostics.append(Caution("warning", message, span, category=category))

    @contextmanager
    def muting(self, node: tree.Node) -> Iterator[None]:
        """Heed the `@noWarn` annotations of a declaration."""
        outer = self._muted
        self._muted = outer | muted_by(node)
        try:
            yield
        finally:
            self._muted = outer

    def give_up(self, message: str, span: Span) -> None:
        self.diagnostics.append(Diagnostic("error", message, span))
        raise GiveUp

    def record(self, rejection: Rejected) -> None:
        if found := rejection.diagnostic:
            self.error(found.message, found.span, *found.notes)
        else:
            self.failures += 1

    @contextmanager
    def noting(self, message: str, span: Span) -> Iterator[None]:
        """Add a note to each error found within, to say which use of a declaration is at fault."""
        start = len(self.diagnostics)
        yield
        for position, found in enumerate(self.diagnostics[start:], start):
            if found.severity == "error" and len(found.notes) < _MAX_NOTES:
                notes = (*found.notes, note(message, span))
                self.diagnostics[position] = replace(found, notes=notes)

    def __enter__(self) -> None:
        pass

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> bool:
        if isinstance(error, Rejected):
            self.record(error)
            return True
        return False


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
        self.unfinished_functions: list[ir.Function] = []
        # Top-level routines as they were first checked, less the blocks that have an instance.
        self.uninstantiated: dict[int, ir.Routine] = {}
        self.instance_count = 0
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
    # The name of the enclosing declaration, which may not refer to itself.
    owner: str = ""
    returns: ir.Type | None = None
    this: ir.Expression | None = None
    in_loop: bool = False
    # The code is never run, so it may index past the end of a stack.
    dead: bool = False
    depth: int = 0

    def nested(self) -> Context:
        return replace(self, scope=Scope(self.scope))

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
            message = f"'{name}' is declared twice"
            if earlier.span.file != symbol.span.file:
                message = f"'{name}' is already declared at {earlier.span.brief}; use another name"
            first = note("the first declaration is here", earlier.span)
            self.report.error(message, symbol.span, first)
            # Nothing says which of the two a later use means.
            self.scope.symbols[name] = BrokenSymbol(earlier.span)

    def qualified(self, name: str, annotations: ir.Annotations) -> str:
        """The control-plane name of something declared here (section 18.3)."""
        renamed = ir.find_annotation(annotations, "name")
        local = str(renamed.values[0]) if renamed and renamed.values else name
        return local[1:] if local.startswith(".") else self.prefix + local
