"""Rewrites tagged unions as standard P4.

A union becomes a struct with a tag and all its fields. The inactive fields are kept at their
defaults, so two such structs are equal exactly when the unions were.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import count

from interpreter.syntax import tree
from interpreter.syntax.written_types import WrittenTypes, rebuilt

_WITH_BODY = (tree.Function, tree.Action, tree.Control)
_SCOPES = (
    *_WITH_BODY,
    *(tree.Parser, tree.State, tree.Block, tree.For, tree.ForIn),
    *(tree.Extern, tree.Prototype, tree.BlockType, tree.Instance),
)


def lower_unions(program: tree.Program) -> tree.Program:
    """`program` must have passed the checker."""
    return rebuilt(program, _Lowering(program).lower)


class _Lowering:
    def __init__(self, program: tree.Program) -> None:
        self._types = WrittenTypes()
        taken = {getattr(node, "name", None) for node in tree.walk(program)}
        names = (f"switched_{number}" for number in count())
        self._fresh_names = (name for name in names if name not in taken)
        self._holds_union: dict[str, bool] = {}

    @contextmanager
    def _scope(self) -> Iterator[None]:
        outer = self._types.values
        self._types.values = outer.new_child()
        yield
        self._types.values = outer

    def lower(self, node: tree.Node) -> tree.Node:
        if isinstance(node, tree.Expression | tree.Type):
            return node
        if isinstance(node, _SCOPES):
            with self._scope():
                lowered = self._lower_scope(node)
        else:
            lowered = self._lower_union_use(node) or rebuilt(node, self.lower)
        self._types.declare(node)
        return lowered

    def _lower_scope(self, node: tree.Node) -> tree.Node:
        if isinstance(node, tree.ForIn):
            self._types.declare(node.variable)
            return replace(node, body=self._statement(node.body))
        lowered = rebuilt(node, self.lower)
        if isinstance(lowered, _WITH_BODY):
            resets = [
                tree.Assignment(tree.Name(parameter.name), tree.Dots())
                for parameter in lowered.parameters
                if parameter.direction == "out" and self._has_union(parameter.type)
            ]
            lowered.body = replace(lowered.body, statements=(*resets, *lowered.body.statements))
        return lowered

    def _statement(self, statement: tree.Statement) -> tree.Statement:
        lowered = self.lower(statement)
        assert isinstance(lowered, tree.Statement)
        return lowered

    def _lower_union_use(self, node: tree.Node) -> tree.Node | None:
        match node:
            case tree.Record(kind="union"):
                width = tree.Integer(8 if len(node.fields) <= 256 else 32)
                tag = tree.Field(_tag_name(node), tree.SizedType("bit", width))
                return replace(node, kind="struct", fields=(tag, *node.fields))
            case tree.Variable(_, type_, None) if self._has_union(type_):
                # Standard P4 would leave the tag unspecified.
                return replace(node, initializer=tree.Dots())
            case tree.Assignment(tree.Member(base, name), value) if union := self._union(base):
                number = [field.name for field in union.fields].index(name)
                fields = (
                    tree.KeyValue(_tag_name(union), tree.Integer(number)),
                    tree.KeyValue(name, value),
                )
                return tree.Assignment(base, tree.StructExpression(fields, len(union.fields) > 1))
            case tree.Switch(subject) if union := self._union(subject):
                return self._lower_switch(node, union)
        return None

    def _lower_switch(self, switch: tree.Switch, union: tree.Record) -> tree.Statement:
        type_ = self._types.of(switch.subject)
        assert type_
        copy = tree.Name(next(self._fresh_names))
        numbers = {field.name: number for number, field in enumerate(union.fields)}
        branches, otherwise = [], None
        for case in switch.cases:
            body = case.body or tree.Block(())
            if not isinstance(case.label, tree.Name):
                otherwise = self._statement(body)
                continue
            number = numbers[case.label.name]
            field = union.fields[number]
            bound = tree.Variable(field.name, field.type, tree.Member(copy, field.name))
            tag = tree.Member(copy, _tag_name(union))
            is_active = tree.Binary("==", tag, tree.Integer(number))
            branches.append(tree.Branch(is_active, self._statement(_starting_with(bound, body))))
        rest = tree.If(tuple(branches), otherwise) if branches else otherwise or tree.Empty()
        return tree.Block((tree.Variable(copy.name, type_, switch.subject), rest))

    def _union(self, expression: tree.Expression) -> tree.Record | None:
        record = self._types.record(self._types.of(expression))
        return record if record and record.kind == "union" else None

    def _has_union(self, type_: tree.Type) -> bool:
        resolved = self._types.resolve(type_)
        if isinstance(resolved, tree.ArrayType):
            return self._has_union(resolved.element)
        if isinstance(resolved, tree.TupleType):
            return any(self._has_union(item) for item in resolved.items)
        key = repr(resolved)
        if key not in self._holds_union:
            record = self._types.record(resolved)
            self._holds_union[key] = record is not None and (
                record.kind == "union" or any(self._has_union(f.type) for f in record.fields)
            )
        return self._holds_union[key]


def _tag_name(union: tree.Record) -> str:
    name = "tag"
    while any(field.name == name for field in union.fields):
        name += "_"
    return name


def _starting_with(variable: tree.Variable, body: tree.Block) -> tree.Block:
    hides_it = any(getattr(inner, "name", None) == variable.name for inner in body.statements)
    if hides_it or body.annotations:
        return tree.Block((variable, body))
    return tree.Block((variable, *body.statements))
