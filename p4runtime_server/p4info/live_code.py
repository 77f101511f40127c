"""The code that is left when p4c's front end has dropped what it can tell is dead.

That is less than all dead code: p4c folds constants and a few identities, but follows no variable.
"""

from collections.abc import Iterator
from dataclasses import fields
from operator import eq, ge, gt, le, lt, ne

from interpreter import ir

_RELATIONS = {"==": eq, "!=": ne, "<": lt, "<=": le, ">": gt, ">=": ge}
_CALLS = (ir.Call, ir.ExternCall, ir.ApplyTable)

# The statements after which the rest of a block is dropped.
_Endings = tuple[type[ir.Statement], ...]


def live_nodes(root: object, seen: set[int]) -> Iterator[tuple[object, ir.Action | None]]:
    """Each node that is not yet `seen`, in source order, with the action that it lies in."""
    pending: list[tuple[object, ir.Action | None, _Endings]] = [(root, None, ())]
    while pending:
        node, action, endings = pending.pop()
        if id(node) in seen:
            continue
        seen.add(id(node))
        yield node, action
        if isinstance(node, ir.Routine):
            # The pass that removes `return` also stops at `exit`, but runs only if there is one.
            endings = (ir.Return, ir.Exit) if _has_return(node.body) else ()
            action = action or (node if isinstance(node, ir.Action) else None)
        pending += ((child, action, endings) for child in reversed(_live_children(node, endings)))


def _live_children(node: object, endings: _Endings) -> list[object]:
    match node:
        case ir.Parser():
            return [*node.instances, *node.body, *node.states.values()]
        case ir.Control():
            return [*node.instances, *_live_block(node.body, endings)]
        case ir.Routine():
            return list(_live_block(node.body, endings))
        case ir.If() | ir.Switch():
            tests, bodies = _live_arms(node)
            return [*tests, *(each for body in bodies for each in _live_block(body, endings))]
        case ir.Binary(operator="&&" | "||"):
            if _calls_nothing(node) or _truth(node.left) == (node.operator == "||"):
                return []
        case ir.Conditional() if (truth := _truth(node.condition)) is not None:
            return [node.if_true if truth else node.if_false]
    return ir.children(node)


def _has_return(block: ir.Block) -> bool:
    pending: list[object] = list(block)
    while pending:
        node = pending.pop()
        if isinstance(node, ir.Return):
            return True
        if isinstance(node, ir.If | ir.Switch):
            pending += (statement for body in _live_arms(node)[1] for statement in body)
        elif not isinstance(node, ir.Expression):
            pending += ir.children(node)
    return False


def _live_block(block: ir.Block, endings: _Endings) -> ir.Block:
    for position, statement in enumerate(block):
        if _ends_the_block(statement, endings):
            return block[: position + 1]
    return block


def _ends_the_block(statement: ir.Statement, endings: _Endings) -> bool:
    if not isinstance(statement, ir.If) or not endings:
        return isinstance(statement, endings)
    bodies = _live_arms(statement)[1]
    return all(any(_ends_the_block(inner, endings) for inner in body) for body in bodies)


def _live_arms(statement: ir.If | ir.Switch) -> tuple[list[ir.Expression], list[ir.Block]]:
    """The tests that may be made, and the bodies that may be chosen."""
    if isinstance(statement, ir.Switch):
        cases = statement.cases
        if isinstance(statement.subject, ir.Constant):
            chosen = (case.body for case in cases if statement.subject.value in case.labels)
            return [], [next(chosen, statement.default)]
        return [statement.subject], [*(case.body for case in cases), statement.default]
    tests, bodies = [], []
    for branch in statement.branches:
        truth = _truth(branch.condition)
        if truth is None:
            tests.append(branch.condition)
            bodies.append(branch.body)
        elif truth:
            return tests, [*bodies, branch.body]
    return tests, [*bodies, statement.otherwise]


def _truth(condition: ir.Expression) -> bool | None:
    """The value of a condition, where p4c works it out."""
    match condition:
        case ir.Constant(value=value):
            return bool(value)
        case ir.Unary(operator="!", operand=operand):
            truth = _truth(operand)
            return None if truth is None else not truth
        case ir.Binary(operator="&&" | "||", left=left, right=right):
            deciding, first = condition.operator == "||", _truth(left)
            if first is not None:
                return deciding if first == deciding else _truth(right)
            return deciding if _truth(right) == deciding and _calls_nothing(left) else None
        case ir.Binary(operator=relation) if relation in _RELATIONS and _calls_nothing(condition):
            return _comparison(condition)
    return None


def _comparison(comparison: ir.Binary) -> bool | None:
    """Of a value with itself, or an ordering that holds or fails for all of its type."""
    holds, sides = _RELATIONS[comparison.operator], (comparison.left, comparison.right)
    if _same(*sides):
        return bool(holds(0, 0))
    if holds in (eq, ne) or not isinstance(comparison.left.type, ir.BitsType):
        return None
    lefts, rights = map(_extremes, sides)
    outcomes = {bool(holds(left, right)) for left in lefts for right in rights}
    return outcomes.pop() if len(outcomes) == 1 else None


def _extremes(number: ir.Expression) -> tuple[int, ...]:
    if isinstance(number, ir.Constant):
        return (int(number.value),)
    count = 1 << ir.bit_width(number.type)
    lowest = -count // 2 if ir.is_signed(number.type) else 0
    return lowest, lowest + count - 1


def _same(first: object, second: object) -> bool:
    if not isinstance(first, ir.Expression) or type(first) is not type(second):
        return first == second
    parts = (part.name for part in fields(first) if part.name != "span")
    return all(_same(getattr(first, part), getattr(second, part)) for part in parts)


def _calls_nothing(expression: ir.Expression) -> bool:
    return not any(isinstance(node, _CALLS) for node in ir.walk(expression))
