"""A table's list of actions, and its uses of them (sections 14.2.1.2 and 14.2.1.3)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields
from typing import NamedTuple

from interpreter import ir
from interpreter.check import annotating, arguments, constants, names
from interpreter.check.context import Context
from interpreter.check.model import ActionSymbol, Given, Parameter
from interpreter.check.reporting import Rejected, note
from interpreter.diagnostics import Span
from interpreter.syntax import tree


class Listed(NamedTuple):
    position: int
    symbol: ActionSymbol
    item: ir.TableAction
    span: Span


class ActionList:
    def __init__(self, context: Context, table: str) -> None:
        self._context = context
        self._table = table
        self._refused: set[str] = set()
        self.listed: dict[str, Listed] = {}

    def add(self, node: tree.ActionReference) -> None:
        context, name = self._context, node.action.name
        if name in self.listed:
            first = note("the first is here", self.listed[name].span)
            raise Rejected(f"the action '{name}' is listed twice", node.span, first)
        self._refused.add(name)
        symbol = self._action(node.action)
        signature, written = symbol.signature, node.arguments or ()
        directed = tuple(parameter for parameter in signature.parameters if parameter.direction)
        data = [parameter.name for parameter in signature.parameters if not parameter.direction]
        if data and (len(written) > len(directed) or any(a.name in data for a in written)):
            message = f"the control plane sets '{data[0]}' of '{name}', so it cannot be given here"
            raise Rejected(message, node.span)
        signature = signature._replace(parameters=directed)
        given = arguments.gather(context, signature, {}, written, node.span)
        given = [arguments.finish(context, name, each) for each in given]
        bound = arguments.for_routine(given, symbol.action.parameters)
        for argument in bound:
            for applied in _applied_tables(argument.value):
                raise Rejected("an action's argument cannot apply a table", applied.span)
        marks = annotating.check(context, node.annotations)
        self._append(name, symbol, ir.TableAction(symbol.action, bound, marks), node.span)
        self._refused.remove(name)

    def _append(self, name: str, symbol: ActionSymbol, item: ir.TableAction, span: Span) -> None:
        self.listed[name] = Listed(len(self.listed), symbol, item, span)

    def _action(self, node: tree.Name) -> ActionSymbol:
        symbol = names.lookup(self._context, node.name, node.top_level, node.span, ActionSymbol)
        if not isinstance(symbol, ActionSymbol):
            raise Rejected(f"'{node.name}' is {symbol.what}, not an action", node.span)
        return symbol

    def implicit_default(self, span: Span) -> ir.ActionChoice:
        """NoAction, which is added to the list if need be."""
        symbol = names.lookup(self._context, "NoAction", True, span)
        if not isinstance(symbol, ActionSymbol) or symbol.action.parameters or symbol.action.body:
            message = "'NoAction' must be an action with no parameters and an empty body"
            raise Rejected(message, symbol.span)
        if "NoAction" not in self.listed:
            item = ir.TableAction(symbol.action, (), (ir.Annotation("defaultonly"),))
            self._append("NoAction", symbol, item, span)
        return ir.ActionChoice(self.listed["NoAction"].position, (), span)

    def choose(self, node: tree.ActionReference, as_default: bool) -> ir.ActionChoice:
        """The default action, or an entry's."""
        context, name = self._context, node.action.name
        if name in self._refused:
            raise Rejected
        symbol = self._action(node.action)
        listed = self.listed.get(name)
        if listed is None or listed.symbol is not symbol:
            message = f"'{name}' is not among the actions of the table '{self._table}'"
            raise Rejected(message, node.span)
        forbidding = "tableonly" if as_default else "defaultonly"
        if ir.find_annotation(listed.item.annotations, forbidding):
            use = "the default action" if as_default else "in an entry"
            raise Rejected(f"'{name}' is @{forbidding}, so it cannot be {use}", node.span)
        written, parameters = node.arguments or (), symbol.signature.parameters
        if not listed.item.arguments and (numbers := _plain_numbers(written, parameters)):
            return ir.ActionChoice(listed.position, numbers, node.span)
        gathered = arguments.gather(context, symbol.signature, {}, written, node.span)
        given = {g.parameter.name: arguments.finish(context, name, g) for g in gathered}
        for bound in listed.item.arguments:
            _require_same(given[bound.parameter.name], bound, listed)
        data = [given[parameter.name].value for parameter in listed.item.data_parameters]
        values = tuple(value for value in data if value is not None)
        for value in values:
            constants.require_evaluated(context, value, "this argument")
        return ir.ActionChoice(listed.position, values, node.span)


def _plain_numbers(
    written: Sequence[tree.Argument], parameters: Sequence[Parameter]
) -> tuple[ir.Expression, ...]:
    """A short cut for large tables: the arguments, if all are literals that fit."""
    numbers = []
    for argument, parameter in zip(written, parameters, strict=False):
        literal, type_ = argument.value, parameter.type
        if (
            isinstance(literal, tree.Integer)
            and isinstance(type_, ir.BitsType)
            and not (argument.name or literal.signed or type_.signed)
            and literal.width in (None, type_.width)
            and literal.value.bit_length() <= type_.width
        ):
            numbers.append(ir.Constant(type_, literal.value, span=literal.span))
    return tuple(numbers) if len(numbers) == len(written) == len(parameters) else ()


def _applied_tables(value: ir.Expression | None) -> list[ir.ApplyTable]:
    if isinstance(value, ir.VariableRef | ir.Constant | None):
        return []
    return ir.find_all(value, ir.ApplyTable)[:1]


def _require_same(given: Given, bound: ir.Argument, listed: Listed) -> None:
    if not _same(given.value, bound.value):
        message = f"argument '{bound.parameter.name}' must be the same as in the list of actions"
        raise Rejected(message, given.span, note("the action is listed here", listed.span))


def _same(first: object, second: object) -> bool:
    """Whether two expressions are written alike."""
    if isinstance(first, tuple) and isinstance(second, tuple):
        return len(first) == len(second) and all(map(_same, first, second))
    if isinstance(first, ir.Argument) and isinstance(second, ir.Argument):
        return first.parameter.name == second.parameter.name and _same(first.value, second.value)
    if isinstance(first, ir.Expression) and type(first) is type(second):
        compared = [f.name for f in fields(first) if f.name not in ("span", "parameters", "order")]
        return all(_same(getattr(first, name), getattr(second, name)) for name in compared)
    return first == second
