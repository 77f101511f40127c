"""Statements, and the declarations that may stand among them."""

from __future__ import annotations

from typing import NamedTuple

from interpreter.diagnostics import Span
from interpreter.syntax import tree
from interpreter.syntax.building.expressions import Arguments, ExpressionBuilder
from interpreter.syntax.scanner import Token
from interpreter.syntax.tree import Expression, Statement, Type

Annotations = list[tree.Annotation] | None


class Declarator(NamedTuple):
    """The `x[2][3]` of `bit<8> x[2][3]`."""

    name: Token
    sizes: list[Expression]

    def type_from(self, element: Type) -> Type:
        for size in reversed(self.sizes):
            element = tree.ArrayType(element, size, span=element.span)
        return element


def declared(node: tree.Declaration, name: Token, notes: Annotations) -> tree.Declaration:
    """Give a declaration its place and its annotations."""
    node.span = name.span
    node.annotations = tuple(notes or ())
    return node


class StatementBuilder(ExpressionBuilder):
    def open_scope(self, span: Span) -> None:
        self.scopes.open()

    def declarator(self, span: Span, name: Token, sizes: list[Expression]) -> Declarator:
        return Declarator(name, sizes)

    def declare_value(self, node: tree.Declaration, name: Token, notes: Annotations) -> Statement:
        self.scopes.declare(name.text, is_type=False)
        return declared(node, name, notes)

    def constant(
        self, span: Span, notes: Annotations, type_: Type, named: Declarator, value: Expression
    ) -> Statement:
        node = tree.Constant(named.name.text, named.type_from(type_), value)
        return self.declare_value(node, named.name, notes)

    def variable(
        self,
        span: Span,
        notes: Annotations,
        type_: Type,
        named: Declarator,
        value: Expression | None = None,
    ) -> Statement:
        node = tree.Variable(named.name.text, named.type_from(type_), value)
        return self.declare_value(node, named.name, notes)

    loop_variable = variable

    def instance(
        self,
        span: Span,
        notes: Annotations,
        type_: Type,
        arguments: Arguments,
        named: Declarator,
        members: tuple[tree.Function | tree.Instance, ...] | None,
    ) -> Statement:
        node = tree.Instance(named.name.text, named.type_from(type_), tuple(arguments), members)
        return self.declare_value(node, named.name, notes)

    def initializer(
        self, span: Span, opened: None, members: list[Statement]
    ) -> tuple[Statement, ...]:
        self.scopes.close()
        return tuple(members)

    def block(
        self, span: Span, notes: Annotations, opened: None, statements: list[Statement]
    ) -> Statement:
        self.scopes.close()
        return tree.Block(tuple(statements), tuple(notes or ()), span=span)

    def assignment(
        self, span: Span, target: Expression, sign: Token, value: Expression
    ) -> Statement:
        return tree.Assignment(target, value, sign.text[:-1], span=span)

    def direct_apply(self, span: Span, type_: Type, dot: Token, apply: Token) -> Expression:
        return tree.TypeMember(type_, apply.text, span=span)

    def plain_call_statement(
        self, span: Span, callee: Expression, arguments: Arguments
    ) -> Statement:
        return tree.CallStatement(self.plain_call(span, callee, arguments), span=span)

    def generic_call_statement(
        self, span: Span, callee: Expression, types: list[Type], arguments: Arguments
    ) -> Statement:
        call = tree.Call(callee, tuple(types), tuple(arguments), span=span)
        return tree.CallStatement(call, span=span)

    def branch(self, span: Span, condition: Expression, body: Statement) -> tree.Branch:
        return tree.Branch(condition, body, span=span)

    def if_statement(
        self, span: Span, branches: list[tree.Branch], otherwise: Statement | None
    ) -> Statement:
        return tree.If(tuple(branches), otherwise, span=span)

    def switch_case(
        self, span: Span, label: Expression, body: tree.Block | None
    ) -> tree.SwitchCase:
        return tree.SwitchCase(label, body, span=label.span)

    def switch(self, span: Span, subject: Expression, cases: list[tree.SwitchCase]) -> Statement:
        return tree.Switch(subject, tuple(cases), span=span)

    def for_loop(
        self,
        span: Span,
        notes: Annotations,
        opened: None,
        starts: list[Statement],
        condition: Expression,
        updates: list[Statement],
        body: Statement,
    ) -> Statement:
        self.scopes.close()
        annotations = tuple(notes or ())
        return tree.For(tuple(starts), condition, tuple(updates), body, annotations, span=span)

    def for_in(
        self,
        span: Span,
        notes: Annotations,
        opened: None,
        variable: tree.Variable,
        collection: Expression,
        body: Statement,
    ) -> Statement:
        self.scopes.close()
        return tree.ForIn(variable, collection, body, tuple(notes or ()), span=span)

    def return_statement(self, span: Span, value: Expression | None) -> Statement:
        return tree.Return(value, span=span)

    def exit_statement(self, span: Span) -> Statement:
        return tree.Exit(span=span)

    def break_statement(self, span: Span) -> Statement:
        return tree.Break(span=span)

    def continue_statement(self, span: Span) -> Statement:
        return tree.Continue(span=span)

    def empty_statement(self, span: Span) -> Statement:
        return tree.Empty(span=span)
