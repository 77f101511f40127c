"""Expressions, evaluated left to right, and l-values."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from interpreter import ir
from interpreter.jit.codegen import operators
from interpreter.jit.codegen.analysis import has_effects
from interpreter.jit.codegen.places import BitSlice, Cell, Place
from interpreter.jit.emitter import Value, constant, integer
from interpreter.jit.layout import Address, Operand, is_header, is_signed
from interpreter.runtime.display import show_expression

if TYPE_CHECKING:
    from interpreter.jit.codegen.scope import Scope


def locate(scope: Scope, expression: ir.Expression) -> Place:
    """Evaluates an l-value's indices, and nothing more."""
    if isinstance(expression, ir.Slice):
        whole = locate(scope, expression.base)
        return BitSlice(expression.type, whole, scope.evaluate(expression.low))
    return locate_cell(scope, expression)


def locate_cell(scope: Scope, expression: ir.Expression) -> Cell:
    match expression:
        case ir.VariableRef(variable=variable):
            return Cell(variable.type, scope.variables[variable])
        case ir.Field(base=base, name=name):
            return locate_cell(scope, base).child(scope.values, name)
        case ir.Index(base=base):
            return _element(scope, expression, locate_cell(scope, base))
        case ir.StackCursor(stack=stack):
            return _cursor_element(scope, expression, locate_cell(scope, stack))
    raise AssertionError(f"not an l-value: {expression}")


def _element(scope: Scope, node: ir.Index, owner: Cell) -> Cell:
    """An index out of range leads to a cleared spare: it reads as zero, and writes are lost."""
    emit, values, array = scope.emit, scope.values, ir.representation(owner.type)
    known = int(node.index.value) if isinstance(node.index, ir.Constant) else -1
    if 0 <= known < len(ir.component_types(array) or ()):
        return owner.child(values, known)
    assert isinstance(array, ir.ArrayType | ir.ListType)
    index = scope.evaluate(node.index)
    wide = emit.resize(index, integer(max(index.type.width, 64)), is_signed(node.index.type))
    pointer = emit.local(values.element(array.element, owner.address, wide).pointer(emit))
    length = emit.resize(values.length(array, owner.address), wide.type)
    is_outside = emit.compare(wide, ">=", length)
    with emit.when(is_outside, rarely=True):
        spare = values.allocate(array.element)
        values.clear(array.element, spare)
        pointer.set(spare.pointer(emit))
        if isinstance(array, ir.ArrayType):
            bounds = f"{show_expression(node.base)}[0..{array.size - 1}]"
            scope.warn_once(
                node.span, lambda at: f"index {at} is outside {bounds}", (node.index.type, index)
            )
    return Cell(
        array.element, Address(pointer.get()), owner, emit.and_(owner.exists, emit.not_(is_outside))
    )


def _cursor_element(scope: Scope, node: ir.StackCursor, stack: Cell) -> Cell:
    array = ir.representation(stack.type)
    assert isinstance(array, ir.ArrayType)
    position = scope.emit.sub(scope.values.cursor(stack.address), int(node.member == "last"))
    scope.reject_if(scope.emit.compare(position, ">=", array.size), "StackOutOfBounds")
    return Cell(array.element, scope.values.element(array.element, stack.address, position), stack)


def _constant(scope: Scope, node: ir.Constant) -> Operand:
    layout, value = scope.unit.layout, node.value
    number = layout.string_number(value) if isinstance(value, str) else int(value)
    return constant(layout.scalar_type(node.type), number)


def _instance(scope: Scope, node: ir.InstanceRef) -> Value:
    layout = scope.unit.layout
    return constant(layout.scalar_type(node.type), layout.instance_numbers[node.instance])


def _variable(scope: Scope, node: ir.VariableRef) -> Operand:
    return scope.values.load(node.type, scope.variables[node.variable])


def _field(scope: Scope, node: ir.Field) -> Operand:
    owner = scope.evaluate(node.base)
    if scope.header_reads is not None and is_header(node.base.type):
        scope.header_reads[node] = owner, scope.values.is_valid(node.base.type, owner)
    elif scope.header_reads and node.base in scope.header_reads:  # a struct within a header
        scope.header_reads[node] = scope.header_reads[node.base]
    return scope.values.component(node.base.type, owner, node.name)


def _index(scope: Scope, node: ir.Index) -> Operand:
    owner = Cell(node.base.type, _evaluate_before(scope, node.base, node.index))
    return _element(scope, node, owner).read(scope.values)


def _evaluate_before(scope: Scope, first: ir.Expression, later: ir.Expression) -> Operand:
    value = scope.evaluate(first)
    return scope.values.snapshot(first.type, value) if has_effects(later) else value


def _stack_cursor(scope: Scope, node: ir.StackCursor) -> Operand:
    stack = scope.evaluate(node.stack)
    if node.member in ("next", "last"):
        return _cursor_element(scope, node, Cell(node.stack.type, stack)).read(scope.values)
    position = scope.emit.sub(scope.values.cursor(stack), int(node.member == "lastIndex"))
    return operators.wrap(scope.emit, node.type, position, signed=True)


def _slice(scope: Scope, node: ir.Slice) -> Operand:
    whole = scope.evaluate(node.base)
    shifted = operators.shift_right(scope.emit, whole, scope.evaluate(node.low))
    return operators.wrap(scope.emit, node.type, shifted)


def _unary(scope: Scope, node: ir.Unary) -> Operand:
    return operators.unary(scope.emit, node.operator, node.type, scope.evaluate(node.operand))


def _binary(scope: Scope, node: ir.Binary) -> Operand:
    emit, symbol = scope.emit, node.operator
    left = _evaluate_before(scope, node.left, node.right)
    if symbol in ("&&", "||"):
        result = emit.local(left)
        with emit.when(left if symbol == "&&" else emit.not_(left)):
            result.set(scope.evaluate(node.right))
        return result.get()
    right = scope.evaluate(node.right)
    if symbol in ("==", "!="):
        equal = scope.values.equal(node.left.type, left, right)
        return equal if symbol == "==" else emit.not_(equal)
    if symbol in operators.ORDERINGS:
        return operators.order(emit, symbol, node.left.type, left, right)
    if node.type is ir.STRING:
        return _join_strings(scope, left, right)
    return operators.arithmetic(emit, symbol, node.type, left, right, node.right.type)


def _join_strings(scope: Scope, left: Value, right: Value) -> Value:
    """The checker joins constants, which leaves only a routine's string parameters for this."""

    def join(_: object, strings: list[str]) -> None:
        strings[0] += strings[1]

    _, joined = scope.unit.host.call(scope.values, join, (ir.STRING, left), (ir.STRING, right))
    return joined[0]


def _conditional(scope: Scope, node: ir.Conditional) -> Operand:
    emit, values = scope.emit, scope.values
    result = values.allocate(node.type)
    with emit.if_else(scope.evaluate(node.condition)) as arms:
        for arm, chosen in zip(arms, (node.if_true, node.if_false), strict=True):
            with arm:
                values.store(node.type, result, scope.evaluate(chosen))
    return values.load(node.type, result)


def _cast(scope: Scope, node: ir.Cast) -> Operand:
    return scope.values.cast(node.type, node.operand.type, scope.evaluate(node.operand))


def _aggregate(scope: Scope, node: ir.Aggregate) -> Operand:
    values, plain = scope.values, ir.representation(node.type)
    has_cursor = isinstance(plain, ir.ArrayType | ir.ListType | ir.TaggedUnionType)
    result = values.default(plain) if has_cursor else values.allocate(plain)
    if isinstance(plain, ir.HeaderType):
        values.set_valid(result, 1)
    elif isinstance(plain, ir.ListType):
        values.set_cursor(result, len(node.components))
    for position in node.order or range(len(node.components)):
        part = values.layout.part(plain, position)
        values.store(part.type, result.plus(part.offset), scope.evaluate(node.components[position]))
    return result


def _is_valid(scope: Scope, node: ir.IsValid) -> Value:
    return scope.values.is_valid(node.header.type, scope.evaluate(node.header))


RULES: dict[type, Callable[[Scope, Any], Operand]] = {
    ir.Constant: _constant,
    ir.Default: lambda scope, node: scope.values.default(node.type),
    ir.InstanceRef: _instance,
    ir.VariableRef: _variable,
    ir.Field: _field,
    ir.Index: _index,
    ir.StackCursor: _stack_cursor,
    ir.Slice: _slice,
    ir.Unary: _unary,
    ir.Binary: _binary,
    ir.Conditional: _conditional,
    ir.Cast: _cast,
    ir.Aggregate: _aggregate,
    ir.IsValid: _is_valid,
}
