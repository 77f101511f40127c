"""Prints a syntax tree as P4 that parses to the same tree."""

from __future__ import annotations

from collections.abc import Iterable

from interpreter.syntax import tree
from interpreter.syntax.inline_printer import annotated, commas, inline

_INDENT = "    "
_ANNOTATED_IN_FRONT = (tree.Declaration, tree.Block, tree.For, tree.ForIn)
Lines = list[str]


def to_source(node: tree.Node) -> str:
    if isinstance(node, tree.Program):
        printed = [_lines(declaration) for declaration in node.declarations]
        lines: Lines = []
        for index, declaration in enumerate(printed):
            if index and len(declaration) + len(printed[index - 1]) > 2:
                lines.append("")
            lines += declaration
        return "".join(f"{line}\n" for line in lines)
    if isinstance(node, tree.Expression | tree.Type | tree.Annotation | tree.Argument):
        return inline(node)
    return "\n".join(_lines(node))


def _lines(node: tree.Node) -> Lines:
    lines = _declaration(node) or _table_part(node) or _statement(node) or _parser_part(node)
    if isinstance(node, _ANNOTATED_IN_FRONT) and not isinstance(node, tree.Parameter):
        lines[0] = annotated(node.annotations, lines[0])
    return lines


def _braces(head: str, inside: Iterable[tree.Node], last: Iterable[str] = ()) -> Lines:
    lines = [line for node in inside for line in _lines(node)] + list(last)
    opening = f"{head} {{" if head else "{"
    return [opening, *(_INDENT + line for line in lines), "}"] if lines else [opening + "}"]


def _with_body(head: str, body: tree.Statement) -> Lines:
    first, *rest = _lines(body)
    if isinstance(body, tree.Block):
        return [f"{head} {first}", *rest]
    return [head, *(_INDENT + line for line in (first, *rest))]


def _generics(names: tuple[tree.Identifier, ...]) -> str:
    return f"<{commas(names)}>" if names else ""


def _signature(
    node: tree.Function | tree.Prototype | tree.BlockType | tree.Parser | tree.Control,
) -> str:
    text = f"{node.name}{_generics(node.type_parameters)}({commas(node.parameters)})"
    if isinstance(node, tree.Function | tree.Prototype) and node.returns:
        return f"{inline(node.returns)} {text}"
    if isinstance(node, tree.Parser | tree.Control) and node.constructor_parameters:
        return f"{text}({commas(node.constructor_parameters)})"
    return text


def _method(node: tree.Prototype) -> str:
    return annotated(node.annotations, f"{'abstract ' * node.abstract}{_signature(node)};")


def _declaration(node: tree.Node) -> Lines:
    match node:
        case tree.Constant(name, type_, value):
            return [f"const {inline(type_)} {name} = {inline(value)};"]
        case tree.Variable(name, type_, initial):
            return [f"{inline(type_)} {name}{f' = {inline(initial)}' if initial else ''};"]
        case tree.Instance():
            return _instance(node)
        case tree.ValueSet(name, element, size):
            return [f"value_set<{inline(element)}>({inline(size)}) {name};"]
        case tree.Prototype():
            return [f"extern {_signature(node)};"]
        case tree.Function():
            return _with_body(_signature(node), node.body)
        case tree.Action(name, parameters, body):
            return _with_body(f"action {name}({commas(parameters)})", body)
        case tree.Field(name, type_):
            return [f"{inline(type_)} {name};"]
        case tree.Record(name, kind, generics, fields):
            return _braces(f"{kind} {name}{_generics(generics)}", fields)
        case tree.Enum(name, underlying, members):
            head = f"enum {inline(underlying)} {name}" if underlying else f"enum {name}"
            return _braces(head, (), (f"{inline(member)}," for member in members))
        case tree.Typedef(name, aliased, distinct):
            lines = [inline(aliased)] if isinstance(aliased, tree.Type) else _lines(aliased)
            lines[0] = f"{'type' if distinct else 'typedef'} {lines[0]}"
            return [*lines[:-1], f"{lines[-1]} {name};"]
        case tree.Extern(name, generics, methods):
            return _braces(f"extern {name}{_generics(generics)}", (), map(_method, methods))
        case tree.BlockType():
            return [f"{node.kind} {_signature(node)};"]
        case tree.Errors(names):
            return [f"error {{ {commas(names)} }}"]
        case tree.MatchKinds(names):
            return [f"match_kind {{ {commas(names)} }}"]
        case tree.Parser():
            return _braces(f"parser {_signature(node)}", (*node.locals, *node.states))
        case tree.Control():
            apply = _with_body("apply", node.body)
            return _braces(f"control {_signature(node)}", node.locals, apply)
    return []


def _instance(node: tree.Instance) -> Lines:
    type_, name = node.type, node.name
    while isinstance(type_, tree.ArrayType):
        name += f"[{inline(type_.size)}]"
        type_ = type_.element
    head = f"{inline(type_)}({commas(node.arguments)}) {name}"
    lines = [head] if node.initializer is None else _braces(f"{head} =", node.initializer)
    return [*lines[:-1], f"{lines[-1]};"]


def _table_part(node: tree.Node) -> Lines:
    match node:
        case tree.Table(name, properties):
            return _braces(f"table {name}", properties)
        case tree.Key(_, elements):
            return _braces("key =", elements)
        case tree.KeyElement(expression, kind, annotations):
            return [" ".join([f"{inline(expression)}:", *map(inline, (kind, *annotations))]) + ";"]
        case tree.Actions(_, actions):
            return _braces("actions =", actions)
        case tree.ActionReference():
            return [annotated(node.annotations, f"{inline(node)};")]
        case tree.Entries(_, entries, const):
            return _braces(f"{'const ' * const}entries =", entries)
        case tree.Entry(keyset, action, priority, const, annotations):
            rank = f"priority = ({inline(priority)}): " if priority else ""
            tail = " ".join(map(inline, (action, *annotations)))
            return [f"{'const ' * const}{rank}{inline(keyset)}: {tail};"]
        case tree.Property(name, value, const):
            return [f"{'const ' * const}{name} = {inline(value)};"]
    return []


def _statement(node: tree.Node) -> Lines:
    match node:
        case tree.Assignment(target, value, operator):
            return [f"{inline(target)} {operator}= {inline(value)};"]
        case tree.CallStatement(call):
            return [f"{inline(call)};"]
        case tree.Block(statements):
            return _braces("", statements)
        case tree.If():
            return _if(node)
        case tree.Switch(subject, cases):
            return _braces(f"switch ({inline(subject)})", cases)
        case tree.SwitchCase(label, block):
            return _with_body(f"{inline(label)}:", block) if block else [f"{inline(label)}:"]
        case tree.For(starts, condition, updates, body):
            head = f"for ({_clauses(starts)}; {inline(condition)}; {_clauses(updates)})"
            return _with_body(head, body)
        case tree.ForIn(variable, collection, body):
            return _with_body(f"for ({_clauses([variable])} in {inline(collection)})", body)
        case tree.Return(result):
            return [f"return {inline(result)};" if result else "return;"]
        case tree.Exit() | tree.Break() | tree.Continue():
            return [f"{type(node).__name__.lower()};"]
        case tree.Empty():
            return [";"]
    return []


def _clauses(statements: Iterable[tree.Statement]) -> str:
    return ", ".join(_lines(statement)[0].removesuffix(";") for statement in statements)


def _if(node: tree.If) -> Lines:
    arms = [(f"else if ({inline(branch.condition)})", branch.body) for branch in node.branches]
    if node.otherwise:
        arms.append(("else", node.otherwise))
    lines: Lines = []
    after_block = False
    for head, body in arms:
        first, *rest = _with_body(head if lines else head.removeprefix("else "), body)
        lines += [f"{lines.pop()} {first}" if after_block else first, *rest]
        after_block = isinstance(body, tree.Block)
    return lines


def _parser_part(node: tree.Node) -> Lines:
    match node:
        case tree.State(name, statements, tree.Name(target)):
            return _braces(f"state {name}", statements, [f"transition {target};"])
        case tree.State(name, statements, select):
            return _braces(f"state {name}", statements, _lines(select) if select else ())
        case tree.Select(subjects, cases):
            return _braces(f"transition select({commas(subjects)})", cases)
        case tree.SelectCase(keyset, following):
            return [f"{inline(keyset)}: {following.name};"]
    return [inline(node)]
