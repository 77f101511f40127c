"""Prints the nodes that fit on one line, with no more parentheses than they need."""

from __future__ import annotations

from collections.abc import Iterable

from interpreter.syntax import tree
from interpreter.syntax.operators import PRECEDENCE

_CONDITIONAL = 0
_PREFIX = max(PRECEDENCE.values()) + 1
_POSTFIX = _PREFIX + 1
_FORMATS = {2: "#b", 8: "#o", 10: "d", 16: "#x"}
_WORDS: dict[type, str] = {
    tree.This: "this",
    tree.Dots: "...",
    tree.Invalid: "{#}",
    tree.DontCare: "_",
    tree.Default: "default",
}


def inline(node: tree.Node) -> str:
    if isinstance(node, tree.Expression):
        return _expression(node)
    if isinstance(node, tree.Type):
        return _type(node)
    match node:
        case tree.Annotation(name, _, True, expressions, pairs):
            return f"@{name}[{commas(expressions or pairs)}]"
        case tree.Annotation(name, tokens):
            # A bare `@pragma` would take the rest of its line.
            is_bare = not tokens and name != "pragma"
            return f"@{name}" if is_bare else f"@{name}({_annotation_body(tokens)})"
        case tree.Argument(value, None):
            return inline(value)
        case tree.Identifier(name) | tree.EnumMember(name, None):
            return name
        case (
            tree.KeyValue(name, value)
            | tree.Argument(value, str(name))
            | tree.EnumMember(name, tree.Expression() as value)
        ):
            return f"{name} = {inline(value)}"
        case tree.Parameter(name, direction, type_, default):
            text = annotated(node.annotations, f"{direction} {inline(type_)} {name}".lstrip())
            return f"{text} = {inline(default)}" if default else text
        case tree.ActionReference(action, arguments):
            return inline(action) + ("" if arguments is None else f"({commas(arguments)})")
    raise TypeError(f"{type(node).__name__} is not printed by itself")


def commas(nodes: Iterable[tree.Node]) -> str:
    return ", ".join([inline(node) for node in nodes])


def annotated(annotations: Iterable[tree.Annotation], text: str) -> str:
    return " ".join([*map(inline, annotations), text])


def _annotation_body(tokens: tuple[tree.AnnotationToken, ...]) -> str:
    return "".join(t.text if t.text == "," else f" {t.text}" for t in tokens).lstrip()


def _type(node: tree.Type) -> str:
    match node:
        case tree.BaseType(name):
            return name
        case tree.SizedType(kind, tree.Integer() as width):
            return f"{kind}<{inline(width)}>"
        case tree.SizedType(kind, width):
            return f"{kind}<({inline(width)})>"
        case tree.NamedType(name, top_level, arguments):
            return "." * top_level + name + ("" if arguments is None else f"<{commas(arguments)}>")
        case tree.ArrayType(element, size):
            return f"{inline(element)}[{inline(size)}]"
        case tree.TupleType(items):
            return f"tuple<{commas(items)}>"
        case tree.ListType(element):
            return f"list<{inline(element)}>"
    raise TypeError(node)


def _binding(node: tree.Expression) -> int:
    match node:
        case tree.Conditional():
            return _CONDITIONAL
        case tree.Binary(operator):
            return PRECEDENCE[operator]
        case tree.Unary() | tree.Cast() | tree.Dots():
            return _PREFIX
    return _POSTFIX


def _operand(node: tree.Expression, least_binding: int) -> str:
    text = _expression(node)
    return text if _binding(node) >= least_binding else f"({text})"


def _expression(node: tree.Expression) -> str:
    match node:
        case tree.Name(name, top_level):
            return "." * top_level + name
        case tree.Integer(number, bits, signed, base):
            prefix = "" if bits is None else f"{bits}{'s' if signed else 'w'}"
            return prefix + format(number, _FORMATS[base])
        case tree.Boolean(truth):
            return "true" if truth else "false"
        case tree.String(text):
            return f'"{text}"'
        case tree.ListExpression(items):
            return f"{{ {commas(items)} }}" if items else "{}"
        case tree.StructExpression(fields, has_dots):
            return f"{{ {commas(fields)}{', ...' * has_dots} }}"
        case tree.Unary(operator, operand):
            # `+ +x` must not turn into the operator `++`.
            nested = isinstance(operand, tree.Unary)
            return operator + _operand(operand, _POSTFIX if nested else _PREFIX)
        case tree.Cast(type_, operand):
            return f"({inline(type_)}) {_operand(operand, _PREFIX)}"
        case tree.Binary():
            return _binary(node)
        case tree.Conditional(condition, if_true, if_false):
            parts = [_operand(part, _CONDITIONAL + 1) for part in (condition, if_true, if_false)]
            return "{} ? {} : {}".format(*parts)
        case tree.Mask(value, mask):
            return f"{inline(value)} &&& {inline(mask)}"
        case tree.Range(low, high):
            return f"{inline(low)} .. {inline(high)}"
        case tree.TupleKeyset(items):
            return f"({commas(items)})"
    return _WORDS.get(type(node)) or _postfix(node)


def _binary(node: tree.Binary) -> str:
    level = PRECEDENCE[node.operator]
    # `a < b > (c)` would be read as a call with a type argument.
    left_level = level + 1 if node.operator == ">" else level
    return f"{_operand(node.left, left_level)} {node.operator} {_operand(node.right, level + 1)}"


def _postfix(node: tree.Expression) -> str:
    match node:
        case tree.Member(base, name):
            return f"{_operand(base, _POSTFIX)}.{name}"
        case tree.TypeMember(type_, name):
            return f"{inline(type_)}.{name}"
        case tree.Index(base, index):
            return f"{_operand(base, _POSTFIX)}[{inline(index)}]"
        case tree.Slice(base, high, low):
            return f"{_operand(base, _POSTFIX)}[{inline(high)}:{inline(low)}]"
        case tree.OffsetSlice(base, low, width):
            return f"{_operand(base, _POSTFIX)}[{inline(low)} +: {inline(width)}]"
        case tree.Call(callee, types, arguments):
            generics = f"<{commas(types)}>" if types else ""
            return f"{_operand(callee, _POSTFIX)}{generics}({commas(arguments)})"
        case tree.Construct(type_, arguments):
            return f"{inline(type_)}({commas(arguments)})"
    raise TypeError(node)
