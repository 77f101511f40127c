"""The record of one packet's way through a program.

A `Trace` is a list of branches: the packet as it arrived, and each copy of it. A branch is a
list of events and ends in a verdict. `Trace.to_json` is what tools and renderers read.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from interpreter import ir
from interpreter.diagnostics import NOWHERE, Span
from interpreter.reference.display import short_name, show_entry, show_expression, show_value
from interpreter.reference.values import Composite, Key, Value, equal, serialise, unpack
from interpreter.state import Entry, Table

TRACE_FORMAT = 1
MAX_EVENTS = 20_000

Json = dict[str, Any]
Fate = Literal["sent", "dropped", "queued", "replaced"]


class Origin(NamedTuple):
    """Where a field got its value: by which extern, if any, and what led there."""

    extern: str
    span: Span
    context: str

    def __str__(self) -> str:
        return f"{self.extern} at {self.span.brief}{self.context}"


class Trace:
    def __init__(self) -> None:
        self.branches: list[Branch] = []
        self.event_count = 0

    def begin(
        self, title: str, data: bytes, parent: Branch | None = None, **details: Any
    ) -> Branch:
        branch = Branch(self, len(self.branches), parent.id if parent else None, title)
        branch.details = {"packet": data.hex(), **details}
        if parent is not None:
            branch.origins = dict(parent.origins)
        self.branches.append(branch)
        return branch

    def to_json(self) -> Json:
        return {
            "format": TRACE_FORMAT,
            "events_left_out": max(self.event_count - MAX_EVENTS, 0),
            "branches": [branch.to_json() for branch in self.branches],
        }


@dataclass(eq=False)
class Branch:
    trace: Trace
    id: int
    parent: int | None
    title: str
    details: Json = field(default_factory=dict)
    events: list[Json] = field(default_factory=list)
    verdict: Json | None = None
    origins: dict[tuple[ir.Type | None, Key], Origin] = field(default_factory=dict)
    depth: int = 0
    context: str = ""
    misses: list[str] = field(default_factory=list)
    emitted: list[Json] = field(default_factory=list)

    def to_json(self) -> Json:
        known = {"id": self.id, "parent": self.parent, "title": self.title}
        return known | self.details | {"events": self.events, "verdict": self.verdict}

    def note(self, kind: str, text: str, span: Span = NOWHERE, **details: Any) -> None:
        self.trace.event_count += 1
        if self.trace.event_count <= MAX_EVENTS:
            self.events.append(
                {"kind": kind, "text": text, "depth": self.depth, **_place(span), **details}
            )

    @contextmanager
    def within(self, context: str | None = None) -> Iterator[None]:
        """Indent events. `context` ends the account of any field that is set meanwhile."""
        outer = self.context
        self.depth, self.context = self.depth + 1, outer if context is None else context
        try:
            yield
        finally:
            self.depth, self.context = self.depth - 1, outer

    def fork(self, title: str, data: bytes) -> Branch:
        child = self.trace.begin(title, data, self)
        self.note("copy", f"copy {child.id}: {title}", branch=child.id)
        return child

    def finish(self, fate: Fate, text: str, span: Span = NOWHERE, **details: Any) -> None:
        self.verdict = {"fate": fate, "text": text, **_place(span), **details}

    def credit(self, owner: ir.Type | None, key: Key, extern: str, span: Span) -> None:
        self.origins[owner, key] = Origin(extern, span, self.context)

    def origin(self, owner: ir.Type | None, key: Key) -> Origin | None:
        """What last set the field `key` of an `owner` or, without an owner, that variable."""
        return self.origins.get((owner, key))

    def changed(self, name: str, type_: ir.Type, old: Value, new: Value, span: Span) -> None:
        """Note each field that differs between `old` and `new`."""
        if isinstance(new, Composite) and new.valid and old.valid:
            for key, part in new.parts.items():
                if key in old.parts and not equal(old[key], part):
                    self.changed(join_path(name, key), new.type_of(key), old[key], part, span)
            return
        before, after = show_value(name, type_, old), show_value(name, type_, new)
        was = f" (was {before})" if before != after else ""
        self.note("set", f"{name} = {after}{was}", span, field=name, old=before, new=after)

    def tested(self, condition: ir.Expression, result: bool) -> str:
        """Note an `if`. Returns the context for the branch that it takes."""
        text, word = show_expression(condition), "true" if result else "false"
        self.note("condition", f"if ({text}): {word}", condition.span, result=bool(result))
        return f", since {text} is {word} at {condition.span.brief}"

    def extracted(self, name: str, header: Composite, offset: int, span: Span) -> None:
        self.note("extract", f"extract {name}", span, **header_layout(name, header, offset))

    def emit(self, name: str, header: Composite, offset: int, span: Span) -> None:
        self.emitted.append(header_layout(name, header, offset))
        self.note("emit", f"emit {name}", span, header=name)

    def looked_up(
        self, table: Table, values: Sequence[int], entry: Entry | None, span: Span
    ) -> str:
        """Note a table's key and result. Returns the context for its action."""
        shown = [
            show_value(key.name, type_, unpack(type_, value))
            for key, value in zip(table.keys, values, strict=True)
            for type_ in [key.declaration.expression.type]
        ]
        keys = [
            {"name": key.name, "value": text} for key, text in zip(table.keys, shown, strict=True)
        ]
        name, looked_for = short_name(table.name), ", ".join(shown)
        if entry is not None:
            matched = show_entry(table, entry)
            result, context = f"hit {matched}", f", chosen by the entry {matched} of {name}"
        elif table.keys:
            result = "miss" if table.entries else "miss (the table is empty)"
            context = f", the default action of {name}, which missed on {looked_for}"
            self.misses.append(f"{name} missed on {looked_for}")
        else:
            result, context = "no key", f", the default action of {name}"
        asked = ", ".join(f"{key['name']} = {key['value']}" for key in keys)
        text = f"table {table.name}: " + (f"{asked}: {result}" if keys else result)
        details = {"table": table.name, "keys": keys, "hit": entry is not None}
        self.note("table", text, span, handle=entry and entry.handle, **details)
        return context


def join_path(name: str, key: Key) -> str:
    return f"{name}.{key}" if isinstance(key, str) else f"{name}[{key}]"


def header_layout(name: str, header: Composite, offset: int) -> Json:
    """Each field's value and its place in the packet, in bits."""
    fields = []

    def add(path: str, type_: ir.Type, value: Value) -> None:
        nonlocal offset
        if isinstance(value, Composite):
            for key, part in value.parts.items():
                add(join_path(path, key).lstrip("."), value.type_of(key), part)
            return
        width = serialise(type_, value).width
        shown = show_value(path, type_, value)
        fields.append({"name": path, "value": shown, "offset": offset, "width": width})
        offset += width

    add("", header.type, header)
    return {"header": name, "fields": fields}


def _place(span: Span) -> Json:
    return {"file": span.file, "line": span.line, "column": span.column}
