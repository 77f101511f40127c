"""What code generation needs to know of an expression or routine beforehand."""

from __future__ import annotations

from interpreter import ir

Path = tuple[ir.Variable | str | int | None, ...]


def has_effects(expression: ir.Expression | None) -> bool:
    """Whether evaluating it may write to a variable."""
    pending = [expression]
    while pending:
        match pending.pop():
            case ir.Call() | ir.ApplyTable() | ir.ExternCall():
                return True
            case ir.Field(base=part) | ir.StackCursor(stack=part) | ir.IsValid(header=part):
                pending.append(part)
            case ir.Unary(operand=part) | ir.Cast(operand=part):
                pending.append(part)
            case ir.Index(base=first, index=second) | ir.Slice(base=first, low=second):
                pending += first, second
            case ir.Binary(left=first, right=second):
                pending += first, second
            case ir.Conditional() as choice:
                pending += choice.condition, choice.if_true, choice.if_false
            case ir.Aggregate(components=components):
                pending += components
    return False


def path_of(expression: ir.Expression) -> Path | None:
    """The variable that an l-value lies in, and the steps to it. An unknown step is None."""
    step: str | int | None = None
    match expression:
        case ir.VariableRef(variable=variable):
            return (variable,)
        case ir.Field(base=base, name=name):
            step = name
        case ir.Index(base=base, index=index):
            step = index.value if isinstance(index, ir.Constant) else None
        case ir.Slice(base=base) | ir.StackCursor(stack=base):
            pass
        case _:
            return None
    path = path_of(base)
    return path and (*path, step)


def may_overlap(first: Path, second: Path) -> bool:
    return all(
        one is None or other is None or one == other
        for one, other in zip(first, second, strict=False)
    )


def free_variables(routine: ir.Routine) -> tuple[ir.Variable, ...]:
    """The variables of an enclosing control that `routine` uses, through its calls too."""
    if isinstance(routine, ir.Control | ir.Parser):
        return ()
    used: dict[ir.Variable, None] = {}
    declared: set[ir.Variable] = set()
    for node in ir.walk(routine):
        match node:
            case ir.VariableRef(variable=variable):
                used[variable] = None
            case ir.Routine(parameters=parameters):
                declared.update(parameters)
            case ir.Declare() | ir.ForEach() | ir.ForRange() | ir.AlternativeCase():
                declared.add(node.variable)
    return tuple(variable for variable in used if variable not in declared)
