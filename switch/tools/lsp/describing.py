"""A definition in words: how it is declared, its size and place, and its comment."""

from __future__ import annotations

import re

from interpreter import ir
from interpreter.check.type_rules import serialised_size
from interpreter.diagnostics import counted
from interpreter.syntax import tree
from interpreter.syntax.inline_printer import commas, inline
from switch.tools.lsp.analysis import Analysis, Definition

# The members that the language gives to headers, stacks and tables.
BUILT_IN = {
    "isValid": ("bool isValid()", "Whether the header is present."),
    "setValid": ("void setValid()", "Makes the header present; its fields are then unset."),
    "setInvalid": ("void setInvalid()", "Removes the header: `emit` then skips it."),
    "push_front": ("void push_front(int count)", "Shifts the stack up; new elements are invalid."),
    "pop_front": ("void pop_front(int count)", "Drops the first elements, and shifts the rest."),
    "size": ("bit<32> size", "How many elements the stack can hold."),
    "next": ("next", "In a parser, the first element that is not yet extracted."),
    "last": ("last", "In a parser, the element that was extracted last."),
    "lastIndex": ("bit<32> lastIndex", "In a parser, the index of `last`."),
    "nextIndex": ("bit<32> nextIndex", "In a parser, the index of `next`."),
    "apply": ("apply()", "Runs the table, parser or control."),
    "hit": ("bool hit", "Whether an entry matched."),
    "miss": ("bool miss", "Whether no entry matched."),
    "action_run": ("action_run", "The action that ran, as the subject of a `switch`."),
}
_TRAILING_COMMENT = re.compile(r"[^/]*?(?://+(.*)|/\*+(.*?)\*/)")
_DECORATION = re.compile(r"^\s*(?://+|/\*+|\*+(?!/))? ?|\s*\*+/\s*$")
_LONGEST_COMMENT = 60


def declaration(definition: Definition) -> str:
    """As it is written, without its body."""
    node = definition.node
    match node:
        case tree.Parameter():
            return inline(node)
        case tree.Variable() | tree.Field():
            return f"{inline(node.type)} {node.name}"
        case tree.Constant():
            return f"const {inline(node.type)} {node.name} = {inline(node.value)}"
        case tree.Instance():
            return f"{inline(node.type)}({commas(node.arguments)}) {node.name}"
        case tree.ValueSet():
            return f"value_set<{inline(node.element)}>({inline(node.size)}) {node.name}"
        case tree.Typedef(type=tree.Type() as aliased):
            return f"{'type' if node.distinct else 'typedef'} {inline(aliased)} {node.name}"
        case tree.EnumMember() if definition.parent:
            return f"{definition.parent.name}.{inline(node)}"
    generics = commas(getattr(node, "type_parameters", ()))
    text = f"{node.name}<{generics}>" if generics else node.name
    if hasattr(node, "parameters"):
        text += f"({commas(node.parameters)})"
    if isinstance(node, tree.Function | tree.Prototype):
        return f"{inline(node.returns)} {text}" if node.returns else text
    return f"{definition.kind} {text}"


def facts(definition: Definition) -> str:
    """What the declaration does not show: the type beneath a name, the width and the offset."""
    type_, parent, found = definition.type, definition.parent, []
    if type_ is None or isinstance(type_, ir.ObjectType):
        return ""
    plain = ir.representation(type_)
    is_written = re.search(rf"(?<!\w){re.escape(str(plain))}(?!\w)", declaration(definition))
    if not is_written and not (isinstance(type_, ir.EnumType) and type_.underlying is None):
        found.append(f"`{plain}`")
    if isinstance(definition.value, ir.Constant) and type(definition.value.value) is int:
        number = definition.value.value
        found.append(f"{number} ({number:#x})" if 9 < number < 1 << 128 else f"{number:d}"[:40])
    if size := _size(type_):
        found.append(size)
    if definition.kind == "field" and parent and isinstance(parent.type, ir.HeaderType):
        names = list(parent.type.field_types)
        earlier = parent.type.fields[: names.index(definition.name)]
        offset = _bits(ir.TupleType(tuple(field.type for field in earlier)))
        if offset and offset[0] == offset[1]:
            byte = f"byte {offset[0] // 8}" + (f", bit {offset[0] % 8}" if offset[0] % 8 else "")
            found.append(f"at bit offset {offset[0]} ({byte}) of `{parent.name}`")
    return ", ".join(found)


def _bits(type_: ir.Type) -> tuple[int, int] | None:
    least, most = (serialised_size(type_, largest) for largest in (False, True))
    return None if least is None or most is None else (least, most)


def _size(type_: ir.Type) -> str:
    match _bits(type_):
        case least, most if least != most:
            return f"{least} to {most} bits"
        case bits, _ if isinstance(type_, ir.HeaderType) and not bits % 8:
            return f"{counted(bits, 'bit')} ({counted(bits // 8, 'byte')})"
        case bits, _:
            return counted(bits, "bit")
    return ""


def comment(analysis: Analysis, definition: Definition) -> str:
    """A method that has none of its own gets its extern's."""
    text = _own_comment(analysis, definition)
    if not text and definition.parent and definition.kind in ("method", "constructor"):
        return _own_comment(analysis, definition.parent)
    for mark in getattr(definition.node, "annotations", ()):
        if mark.name in ("brief", "description", "deprecated") and mark.tokens:
            label = "Deprecated: " if mark.name == "deprecated" else ""
            text += f"\n\n{label}{mark.tokens[0].text[1:-1]}"
    return text.strip()


def _own_comment(analysis: Analysis, definition: Definition) -> str:
    """The comment after the declaration on its line, or the one just above it."""
    span, parent = definition.span, definition.parent
    # A comment beside a whole declaration is not about one of its parts.
    if parent and parent.span[:2] == span[:2]:
        return ""
    if trailing := _TRAILING_COMMENT.match(span.source_line, span.column - 1):
        return (trailing[1] or trailing[2] or "").strip()
    above = analysis.lines_of(span.file)[: span.line - 1][-_LONGEST_COMMENT:]
    lines: list[str] = []
    in_block = False
    for line in map(str.strip, reversed(above)):
        if not lines and line.startswith(("@", "#if")) and not line.endswith((";", "{", "}")):
            continue
        in_block |= line.endswith("*/") and "/*" not in line[1:]
        if not (in_block or line.startswith("//")):
            break
        in_block &= not line.startswith("/*")
        lines.append(_DECORATION.sub("", line))
    # Rulers such as `---- Headers ----` say nothing.
    return "\n".join(line for line in lines[::-1] if not re.search(r"[-=*]{4}", line)).strip()
