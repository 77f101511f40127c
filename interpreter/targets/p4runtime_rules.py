"""What a program must respect to be described by a P4Info, for architectures that have one."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence

from interpreter import ir
from interpreter.diagnostics import REPEATED_NAME, Diagnostic, InputError, Severity, Span
from interpreter.targets.vocabulary import Vocabulary

# The patterns that each match kind can express.
_PATTERNS = {
    "exact": ("value",),
    "optional": ("value", "any"),
    "lpm": ("value", "mask", "any"),
    "ternary": ("value", "mask", "any"),
    "range": ("value", "range", "any"),
}
_PATTERN_NAMES = {"mask": "a mask", "range": "a range", "any": "a wildcard"}
_PACKAGE_TEXTS = ("name", "version", "organization", "contact", "url", "arch")


def check(program: ir.Program, vocabulary: Vocabulary) -> Iterator[Diagnostic]:
    named = ir.find_all(program.main, ir.Named)
    for table in (node for node in named if isinstance(node, ir.Table)):
        yield from _attachments(table, vocabulary.attachments)
    named = [node for node in named if not _is_hidden(node)]
    tables = [node for node in named if isinstance(node, ir.Table)]
    listed = dict.fromkeys(item.action for table in tables for item in table.actions)
    actions = [node for node in named if isinstance(node, ir.Action) and node in listed]
    value_sets = [node for node in named if isinstance(node, ir.ValueSet)]
    instances = [node for node in named if isinstance(node, ir.ExternInstance)]
    yield from _distinct("table", ((table.name, table.span) for table in tables))
    yield from _distinct("action", sorted(((a.name, a.span) for a in actions), key=lambda a: a[1]))
    yield from _distinct("value set", ((each.name, each.span) for each in value_sets))
    for kind in vocabulary.externs:
        yield from _distinct(kind, ((i.name, i.span) for i in instances if i.type.name == kind))
    for table in tables:
        yield from _entries(table)
        yield from _scopes(table)
    for item in {i.action: i for table in tables for i in table.actions}.values():
        yield from _parameters(item)
    exposed = [key.expression.type for table in tables for key in table.keys]
    exposed += [parameter.type for action in actions for parameter in action.data_parameters]
    yield from _translations(dict.fromkeys(exposed))
    yield from _package_info(program)
    headers = list(_controller_headers(program))
    yield from _distinct("controller header", ((name, header.span) for name, header in headers))
    yield from _ids(tables, actions, value_sets, [header for _, header in headers])


def _attachments(table: ir.Table, kinds: Mapping[str, Sequence[str]]) -> Iterator[Diagnostic]:
    """`kinds` gives, for each property that names an instance, the externs that it may be."""
    for name, value in table.properties.items():
        for item in value.components if isinstance(value, ir.Aggregate) else (value,):
            kind = item.type.name if isinstance(item.type, ir.ObjectType) else None
            if name in kinds and kind not in kinds[name]:
                message = f"'{name}' must be an instance of {' or '.join(kinds[name])}"
                # p4c's front end lets an extern of another kind pass.
                severity: Severity = "warning" if kind else "error"
                yield Diagnostic(severity, f"{message}, not {item.type}", item.span)


def _is_hidden(node: ir.Named | ir.DeclaredType) -> bool:
    return ir.find_annotation(node.annotations, "hidden") is not None


def _distinct(noun: str, declared: Iterable[tuple[str, Span]]) -> Iterator[Diagnostic]:
    seen: dict[str, Span] = {}
    for name, span in declared:
        if name in seen:
            reason = "the other is here" if seen[name] != span else "it is instantiated twice"
            message = (
                f"more than one {noun} has the control-plane name '{name}', which P4_16 forbids "
                '("Control plane names"): the program has no P4Info'
            )
            other = Diagnostic("note", reason, seen[name])
            yield Diagnostic("warning", message, span, (other,), REPEATED_NAME)
        seen.setdefault(name, span)


def _entries(table: ir.Table) -> Iterator[Diagnostic]:
    for entry in table.entries:
        for key, pattern in zip(table.keys, entry.keyset, strict=True):
            if fault := _pattern_fault(key, pattern):
                message = f"the {key.match_kind} key '{key.name}' cannot match {fault}"
                yield Diagnostic("error", message, entry.span)


def _pattern_fault(key: ir.TableKey, pattern: ir.Pattern) -> str | None:
    if pattern.kind not in _PATTERNS.get(key.match_kind, (pattern.kind,)):
        return _PATTERN_NAMES[pattern.kind]
    numbers = [
        int(operand.value) for operand in pattern.operands if isinstance(operand, ir.Constant)
    ]
    if pattern.kind == "range" and numbers[0] > numbers[1]:
        return "a range that ends before it starts"
    if pattern.kind == "mask" and key.match_kind == "lpm":
        full = (1 << ir.bit_width(key.expression.type)) - 1
        host_bits = full & ~numbers[1]
        if host_bits & (host_bits + 1):
            return f"the mask {numbers[1] & full:#x}, which is not a prefix"
    return None


def _scopes(table: ir.Table) -> Iterator[Diagnostic]:
    for item in table.actions:
        mark = ir.find_annotation(item.annotations, "tableonly")
        if mark and ir.find_annotation(item.annotations, "defaultonly"):
            message = "an action that is both @tableonly and @defaultonly could never be used"
            yield Diagnostic("error", message, mark.span)


def _translations(types: Iterable[ir.Type]) -> Iterator[Diagnostic]:
    for type_ in types:
        if isinstance(type_, ir.NewType) and ir.representation(type_) is ir.BOOL:
            mark = ir.find_annotation(type_.annotations, "p4runtime_translation")
            if mark:
                message = f"only a type based on bit<W> can be translated, and {type_} is a bool"
                yield Diagnostic("error", message, mark.span)


def _package_info(program: ir.Program) -> Iterator[Diagnostic]:
    for mark in program.main.annotations if program.main else ():
        for key, value in mark.pairs if mark.name == "pkginfo" else ():
            if key in _PACKAGE_TEXTS and not isinstance(value, str):
                yield Diagnostic("error", f"the '{key}' of @pkginfo must be a string", mark.span)


def _parameters(item: ir.TableAction) -> Iterator[Diagnostic]:
    if _is_hidden(item.action):
        return
    for parameter in item.data_parameters:
        plain = ir.representation(parameter.type)
        if not isinstance(plain, ir.BitsType) and plain is not ir.BOOL:
            message = (
                f"the control plane cannot set '{parameter.name}', of type {parameter.type}: "
                "it passes only numbers, bools and enums"
            )
            yield Diagnostic("error", message, parameter.span)


def _controller_headers(program: ir.Program) -> Iterator[tuple[str, ir.HeaderType]]:
    for type_ in program.types:
        mark = ir.find_annotation(type_.annotations, "controller_header")
        if mark and mark.values and isinstance(type_, ir.HeaderType) and not _is_hidden(type_):
            yield str(mark.values[0]), type_


def _ids(
    tables: Sequence[ir.Table],
    actions: Sequence[ir.Action],
    value_sets: Sequence[ir.ValueSet],
    headers: Sequence[ir.HeaderType],
) -> Iterator[Diagnostic]:
    field_lists = [
        *([key.annotations for key in table.keys] for table in tables),
        *([parameter.annotations for parameter in action.data_parameters] for action in actions),
        *([field.annotations for field in header.fields] for header in headers),
    ]
    objects: dict[str, Sequence[ir.Named | ir.DeclaredType]] = {
        "TABLE": tables,
        "ACTION": actions,
        "VALUE_SET": value_sets,
        "CONTROLLER_HEADER": headers,
    }
    marked = [*field_lists, *([each.annotations for each in found] for found in objects.values())]
    if not any(ir.find_annotation(marks, "id") for group in marked for marks in group):
        return
    from interpreter.state import ids  # the state package is slow to import, and @id is rare

    try:
        for fields in field_lists:
            ids.field_ids(fields)
        ids.assign_ids(
            ids.Symbol(ids.Kind[kind], each.name, each.annotations)
            for kind, found in objects.items()
            for each in found
        )
    except InputError as error:
        yield from error.diagnostics
