"""Declarations of types, functions, parsers, controls and tables."""

from __future__ import annotations

from typing import Any, NamedTuple

from interpreter.diagnostics import InputError, Span
from interpreter.syntax import tree
from interpreter.syntax.building.expressions import Arguments
from interpreter.syntax.building.statements import (
    Annotations,
    Declarator,
    StatementBuilder,
    declared,
)
from interpreter.syntax.scanner import Token
from interpreter.syntax.tree import Declaration, Expression, Node, Statement, Type

Parameters = tuple[tree.Parameter, ...]
Generics = tuple[tree.Identifier, ...]


class Signature(NamedTuple):
    returns: Type
    name: Token
    generics: Generics
    parameters: Parameters


class DeclarationBuilder(StatementBuilder):
    def program(self, span: Span, declarations: list[Any]) -> Node:
        return tree.Program(tuple(filter(None, declarations)), span=Span(span.file))

    # Scopes and signatures

    def open_type_scope(self, span: Span, name: Token) -> Token:
        self.scopes.declare(name.text, is_type=True)
        return self.open_function_scope(span, name)

    def open_value_scope(self, span: Span, name: Token) -> Token:
        self.scopes.declare(name.text, is_type=False)
        return self.open_function_scope(span, name)

    def open_function_scope(self, span: Span, name: Token) -> Token:
        self.scopes.open()
        return name

    def close_scope(self, node: Declaration, name: Token, notes: Annotations) -> Node:
        self.scopes.close()
        return declared(node, name, notes)

    def declare_type(self, node: Declaration, name: Token, notes: Annotations) -> Node:
        self.scopes.declare(name.text, is_type=True)
        return declared(node, name, notes)

    def type_parameters(self, span: Span, names: list[tree.Identifier]) -> Generics:
        for name in names:
            self.scopes.declare(name.name, is_type=True)
        return tuple(names)

    def parameter(
        self,
        span: Span,
        notes: Annotations,
        word: Any,
        type_: Type,
        named: Declarator,
        default: Expression | None,
    ) -> Node:
        direction: tree.Direction = word.text if word else ""
        node = tree.Parameter(named.name.text, direction, named.type_from(type_), default)
        return declared(node, named.name, notes)

    def parameters(self, span: Span, parameters: list[tree.Parameter]) -> Parameters:
        # Only now, so that `(in meta meta, out meta copy)` can be read.
        for parameter in parameters:
            self.scopes.declare(parameter.name, is_type=False)
        return tuple(parameters)

    def signature(
        self, span: Span, returns: Type, name: Token, generics: Generics, parameters: Parameters
    ) -> Signature:
        return Signature(returns, name, generics or (), parameters)

    # Functions and externs

    def function(self, span: Span, notes: Annotations, head: Signature, body: tree.Block) -> Node:
        node = tree.Function(head.name.text, head.returns, head.generics, head.parameters, body)
        return self.close_scope(node, head.name, notes)

    def action(
        self, span: Span, notes: Annotations, name: Token, parameters: Parameters, body: tree.Block
    ) -> Node:
        return self.close_scope(tree.Action(name.text, parameters, body), name, notes)

    def prototype(
        self, span: Span, notes: Annotations, head: Signature, abstract: bool = False
    ) -> Node:
        returns, name, generics, parameters = head
        node = tree.Prototype(name.text, returns, generics, parameters, abstract)
        return self.close_scope(node, name, notes)

    def abstract_prototype(self, span: Span, notes: Annotations, head: Signature) -> Node:
        return self.prototype(span, notes, head, abstract=True)

    def constructor(
        self, span: Span, notes: Annotations, name: Token, parameters: Parameters
    ) -> Node:
        return self.close_scope(tree.Prototype(name.text, None, (), parameters), name, notes)

    def extern(
        self,
        span: Span,
        notes: Annotations,
        name: Token,
        generics: Generics | None,
        methods: list[tree.Prototype],
    ) -> Node:
        return self.close_scope(tree.Extern(name.text, generics or (), tuple(methods)), name, notes)

    # Types

    def field(self, span: Span, notes: Annotations, type_: Type, named: Declarator) -> Node:
        return declared(tree.Field(named.name.text, named.type_from(type_)), named.name, notes)

    def record(
        self,
        span: Span,
        notes: Annotations,
        word: Any,
        name: Token,
        generics: Generics | None,
        fields: list[tree.Field],
    ) -> Node:
        node = tree.Record(name.text, word.text, generics or (), tuple(fields))
        return self.close_scope(node, name, notes)

    def enum_member(self, span: Span, name: Token, value: Expression | None = None) -> Node:
        return tree.EnumMember(name.text, value, span=name.span)

    def enum(
        self,
        span: Span,
        notes: Annotations,
        underlying: Type | None,
        name: Token,
        members: list[tree.EnumMember],
    ) -> Node:
        return self.declare_type(tree.Enum(name.text, underlying, tuple(members)), name, notes)

    def plain_enum(
        self, span: Span, notes: Annotations, name: Token, members: list[tree.EnumMember]
    ) -> Node:
        return self.enum(span, notes, None, name, members)

    def typedef(
        self,
        span: Span,
        notes: Annotations,
        aliased: Type | tree.Record | tree.Enum,
        named: Declarator,
    ) -> Node:
        if isinstance(aliased, Type):
            aliased = named.type_from(aliased)
        elif named.sizes:
            message = f"declare '{aliased.name}' by itself before making an array of it"
            raise InputError(message, named.name.span)
        return self.declare_type(tree.Typedef(named.name.text, aliased), named.name, notes)

    def distinct_type(self, span: Span, notes: Annotations, type_: Type, name: Token) -> Node:
        return self.declare_type(tree.Typedef(name.text, type_, True), name, notes)

    def errors(self, span: Span, members: list[tree.Identifier]) -> Node:
        return tree.Errors(tuple(members), span=span)

    def match_kinds(self, span: Span, members: list[tree.Identifier]) -> Node:
        return tree.MatchKinds(tuple(members), span=span)

    def block_head(
        self,
        span: Span,
        notes: Annotations,
        word: Any,
        name: Token,
        generics: Generics | None,
        parameters: Parameters,
    ) -> Node:
        node = tree.BlockType(name.text, word.text, generics or (), parameters)
        return declared(node, name, notes)

    def block_type(self, span: Span, head: tree.BlockType) -> Node:
        self.scopes.close()
        return head

    def with_body(
        self,
        kind: type[tree.Parser | tree.Control],
        head: tree.BlockType,
        constructor: Parameters | None,
        *body: Any,
    ) -> Node:
        self.scopes.close()
        signature = (head.name, head.type_parameters, head.parameters, constructor or ())
        return kind(*signature, *body, span=head.span, annotations=head.annotations)

    # Parsers

    def parser(
        self,
        span: Span,
        head: tree.BlockType,
        constructor: Parameters | None,
        locals_: list[Declaration],
        states: list[tree.State],
    ) -> Node:
        return self.with_body(tree.Parser, head, constructor, tuple(locals_), tuple(states))

    def value_set(
        self, span: Span, notes: Annotations, element: Type, size: Expression, name: Token
    ) -> Node:
        return self.declare_value(tree.ValueSet(name.text, element, size), name, notes)

    def state(
        self,
        span: Span,
        notes: Annotations,
        name: Token,
        opened: None,
        statements: list[Statement],
        transition: tree.Name | tree.Select | None,
    ) -> Node:
        return self.close_scope(tree.State(name.text, tuple(statements), transition), name, notes)

    def select(self, span: Span, subjects: list[Expression], cases: list[tree.SelectCase]) -> Node:
        return tree.Select(tuple(subjects), tuple(cases), span=span)

    def select_case(self, span: Span, keyset: Expression, target: tree.Name) -> Node:
        return tree.SelectCase(keyset, target, span=span)

    # Controls and tables

    def control(
        self,
        span: Span,
        head: tree.BlockType,
        constructor: Parameters | None,
        locals_: list[Declaration],
        body: tree.Block,
    ) -> Node:
        return self.with_body(tree.Control, head, constructor, tuple(locals_), body)

    def table(self, span: Span, notes: Annotations, name: Token, properties: list[Any]) -> Node:
        return self.declare_value(tree.Table(name.text, tuple(properties)), name, notes)

    def key(
        self, span: Span, notes: Annotations, word: Token, elements: list[tree.KeyElement]
    ) -> Node:
        return declared(tree.Key(word.text, tuple(elements)), word, notes)

    def key_element(
        self, span: Span, expression: Expression, kind: tree.Name, notes: Annotations
    ) -> Node:
        return tree.KeyElement(expression, kind, tuple(notes or ()), span=span)

    def actions(
        self, span: Span, notes: Annotations, word: Token, actions: list[tree.ActionReference]
    ) -> Node:
        return declared(tree.Actions(word.text, tuple(actions)), word, notes)

    def action_reference(self, span: Span, name: tree.Name, arguments: Arguments | None) -> Node:
        given = None if arguments is None else tuple(arguments)
        return tree.ActionReference(name, given, span=span)

    def listed_action(self, span: Span, notes: Annotations, action: tree.ActionReference) -> Node:
        action.annotations = tuple(notes or ())
        return action

    def entries(
        self,
        span: Span,
        notes: Annotations,
        const: Token | None,
        word: Token,
        entries: list[tree.Entry],
    ) -> Node:
        return declared(tree.Entries(word.text, tuple(entries), bool(const)), word, notes)

    def entry(
        self,
        span: Span,
        const: Token | None,
        priority: Expression | None,
        keyset: Expression,
        action: tree.ActionReference,
        notes: Annotations,
    ) -> Node:
        return tree.Entry(keyset, action, priority, bool(const), tuple(notes or ()), span=span)

    def other_property(
        self, span: Span, notes: Annotations, const: Token | None, name: Token, value: Expression
    ) -> Node:
        return declared(tree.Property(name.text, value, bool(const)), name, notes)
