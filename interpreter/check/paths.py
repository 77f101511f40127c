"""Where control can go within one body."""

from __future__ import annotations

from interpreter import ir


def always_returns(body: ir.Block) -> bool:
    return any(map(_returns, body))


def _returns(statement: ir.Statement) -> bool:
    match statement:
        case ir.If(branches=branches, otherwise=otherwise):
            return always_returns(otherwise) and all(always_returns(b.body) for b in branches)
        case ir.Switch() | ir.SwitchAlternative():
            covered = _covers_every_value(statement) or always_returns(statement.default)
            return covered and all(always_returns(case.body) for case in statement.cases)
        case ir.For(condition=ir.Constant(value=True), body=body):
            return not any(isinstance(inner, ir.Break) for inner in statements_within(body))
    return isinstance(statement, ir.Return)


def _covers_every_value(switch: ir.Switch | ir.SwitchAlternative) -> bool:
    type_ = switch.subject.type
    if isinstance(switch, ir.SwitchAlternative):
        return len(switch.cases) == len(ir.component_types(type_) or ())
    labels = sum(len(case.labels) for case in switch.cases)
    return isinstance(type_, ir.EnumType) and not type_.underlying and labels == len(type_.members)


def statements_within(body: ir.Block) -> list[ir.Statement]:
    """Every statement within `body`, without following calls."""
    found: list[ir.Statement] = []
    pending: list[object] = list(body)
    while pending:
        node = pending.pop()
        if isinstance(node, ir.Statement):
            found.append(node)
        if not isinstance(node, ir.Expression):
            pending.extend(ir.children(node))
    return found
