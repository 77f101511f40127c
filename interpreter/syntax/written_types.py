"""Works out an expression's type as it is written, for a program that has passed the checker.

The typed program cannot serve a rewrite of the source: it has neither the code that is never
instantiated nor type parameters. Only expressions that can hold a record are followed.
"""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Callable, Iterable, Mapping
from copy import copy
from typing import Any, TypeVar

from interpreter.syntax import tree

AnyNode = TypeVar("AnyNode", bound=tree.Node)
_Callable = tree.Function | tree.Prototype


def rebuilt(node: AnyNode, change: Callable[[Any], tree.Node]) -> AnyNode:
    """A copy of `node`, with `change` applied to its children in order."""
    twin = copy(node)
    for name, part in node.parts().items():
        if isinstance(part, tree.Node):
            setattr(twin, name, change(part))
        elif isinstance(part, tuple) and part and isinstance(part[0], tree.Node):
            setattr(twin, name, tuple([change(item) for item in part]))
    return twin


class WrittenTypes:
    def __init__(self) -> None:
        self.values: ChainMap[str, tree.Type] = ChainMap()
        self._types: dict[str, tree.Declaration] = {}
        self._functions: dict[str, list[_Callable]] = {}

    def declare(self, node: tree.Node) -> None:
        match node:
            case tree.Variable() | tree.Constant() | tree.Parameter() | tree.Instance():
                self.values[node.name] = node.type
            case tree.Record() | tree.Typedef() | tree.Extern():
                self._types[node.name] = node
            case tree.Function() | tree.Prototype() if len(self.values.maps) == 1:
                self._functions.setdefault(node.name, []).append(node)

    def resolve(self, type_: tree.Type | None) -> tree.Type | None:
        """Look through typedefs."""
        while isinstance(type_, tree.NamedType):
            alias = self._types.get(type_.name)
            if not isinstance(alias, tree.Typedef):
                break
            aliased = alias.type
            type_ = aliased if isinstance(aliased, tree.Type) else tree.NamedType(aliased.name)
        return type_

    def record(self, type_: tree.Type | None) -> tree.Record | None:
        """The declaration of a record type, with its type arguments filled in."""
        found = self._specialised(type_)
        return found if isinstance(found, tree.Record) else None

    def of(self, expression: tree.Expression) -> tree.Type | None:
        match expression:
            case tree.Name(name, top_level):
                return (self.values.maps[-1] if top_level else self.values).get(name)
            case tree.Cast(type_):
                return type_
            case tree.Conditional(_, if_true, if_false):
                return self.of(if_true) or self.of(if_false)
            case tree.Member(base, name) if record := self.record(self.of(base)):
                return next((field.type for field in record.fields if field.name == name), None)
            case tree.Index(base, index):
                return _item(self.resolve(self.of(base)), index)
            case tree.Call():
                return self._result(expression)
        return None

    def _specialised(self, type_: tree.Type | None) -> tree.Record | tree.Extern | None:
        type_ = self.resolve(type_)
        if not isinstance(type_, tree.NamedType):
            return None
        found = self._types.get(type_.name)
        if not isinstance(found, tree.Record | tree.Extern):
            return None
        given = _bind(found.type_parameters, type_.arguments or ())
        return _substitute(found, given) if given else found

    def _result(self, call: tree.Call) -> tree.Type | None:
        overloads: list[_Callable] = []
        match call.callee:
            case tree.Name(name):
                overloads = self._functions.get(name, [])
            case tree.Member(base, name):
                extern = self._specialised(self.of(base))
                if isinstance(extern, tree.Extern):
                    overloads = [method for method in extern.methods if method.name == name]
        fitting = [known for known in overloads if len(known.parameters) >= len(call.arguments)]
        callee = min(fitting, key=lambda known: len(known.parameters), default=None)
        if callee is None or callee.returns is None:
            return None
        given = self._inferred(callee, call) | _bind(callee.type_parameters, call.type_arguments)
        result: tree.Type = _substitute(callee.returns, given)
        return result

    def _inferred(self, callee: _Callable, call: tree.Call) -> dict[str, tree.Type]:
        generics = {generic.name for generic in callee.type_parameters}
        by_name = {parameter.name: parameter for parameter in callee.parameters}
        inferred = {}
        for position, argument in enumerate(call.arguments if generics else ()):
            wanted = by_name.get(argument.name or "", callee.parameters[position]).type
            actual = self.resolve(self.of(argument.value))
            pairs: list[tuple[tree.Type, tree.Type | None]] = [(wanted, actual)]
            if isinstance(wanted, tree.NamedType) and isinstance(actual, tree.NamedType):
                pairs += zip(wanted.arguments or (), actual.arguments or (), strict=False)
            for pattern, found in pairs:
                if found and isinstance(pattern, tree.NamedType) and pattern.name in generics:
                    inferred[pattern.name] = found
        return inferred


def _item(container: tree.Type | None, index: tree.Expression) -> tree.Type | None:
    if isinstance(container, tree.ArrayType | tree.ListType):
        return container.element
    if isinstance(container, tree.TupleType) and isinstance(index, tree.Integer):
        return container.items[index.value]
    return None


def _bind(names: Iterable[tree.Identifier], types: Iterable[tree.Type]) -> dict[str, tree.Type]:
    return {name.name: type_ for name, type_ in zip(names, types, strict=False)}


def _substitute(node: Any, given: Mapping[str, tree.Type]) -> Any:
    if isinstance(node, tree.NamedType) and not node.top_level and node.name in given:
        return given[node.name]
    return rebuilt(node, lambda child: _substitute(child, given))
