"""The primitives that write to fields, headers, stacks and registers."""

from functools import partial

from interpreter import ir
from interpreter.bmv2 import expressions, numbers
from interpreter.bmv2.document import Node
from interpreter.bmv2.expressions import bits, composite, constant, number, place, unwrap
from interpreter.bmv2.layout import SATURATING
from interpreter.bmv2.objects import reference
from interpreter.bmv2.scope import Scope
from interpreter.bmv2.v1model import BIT32, call, in_, out


def assign(scope: Scope, target: Node, source: Node) -> ir.Block:
    if unwrap(target)["type"].value == "register":
        name, index = unwrap(target)["value"].exactly(2)
        return _write_cell(scope, name, index, source)
    destination = place(scope, target)
    if isinstance(destination.type, ir.VarbitType):
        value = expressions.as_type(expressions.natural(scope, source), destination.type, source)
        return (ir.Assign(destination, value),)
    return (store(destination, number(scope, source), target),)


def store(destination: ir.Expression, value: numbers.Number, user: Node) -> ir.Statement:
    plain = bits_type(destination, user)
    if isinstance(destination, ir.Field) and isinstance(destination.base.type, ir.RecordType):
        field = next(f for f in destination.base.type.fields if f.name == destination.name)
        if ir.find_annotation(field.annotations, SATURATING):
            value = numbers.saturate(value, plain)
    return ir.Assign(destination, numbers.convert(numbers.lower(value, plain), destination.type))


def store_field(destination: ir.Expression, value: ir.Expression, user: Node) -> ir.Statement:
    if isinstance(value.type, ir.VarbitType):
        return ir.Assign(destination, expressions.as_type(value, destination.type, user))
    return store(destination, numbers.leaf(value), user)


def bits_type(destination: ir.Expression, user: Node) -> ir.BitsType:
    plain = ir.representation(destination.type)
    if not isinstance(plain, ir.BitsType):
        raise user.error(f"cannot write a number to a field of type {plain}")
    return plain


def extern_result(
    scope: Scope, destination: ir.Expression, type_: ir.BitsType, user: Node
) -> tuple[ir.Argument, ir.Block]:
    """An extern's `result` of `type_`, and what must follow for it to reach `destination`."""
    if destination.type == type_:
        return out("result", destination), ()
    bits_type(destination, user)
    result = scope.temporary(type_, numbers.lower(numbers.leaf(destination), type_))
    return out("result", result), (store(destination, numbers.leaf(result), user),)


def unsigned_result(
    scope: Scope, destination: ir.Expression, user: Node
) -> tuple[ir.Argument, ir.Block]:
    return extern_result(scope, destination, ir.BitsType(bits_type(destination, user).width), user)


def arithmetic(operator: str, scope: Scope, target: Node, left: Node, right: Node) -> ir.Block:
    value = numbers.operate(operator, number(scope, left), number(scope, right))
    return (store(place(scope, target), value, target),)


def update(operator: str, scope: Scope, target: Node, operand: Node) -> ir.Block:
    return arithmetic(operator, scope, target, target, operand)


def _is_metadata(scope: Scope, node: Node) -> bool:
    node = unwrap(node)
    return node["type"].value == "header" and scope.header(node["value"]).path is None


def assign_whole(scope: Scope, target: Node, source: Node) -> ir.Block:
    if _is_metadata(scope, target) or _is_metadata(scope, source):
        return _assign_fields(scope, target, source)
    destination = expressions.natural(scope, target)
    if not isinstance(destination.type, ir.RecordType | ir.ArrayType):
        raise target.error("expected a header, a header union or a stack")
    value = expressions.as_type(expressions.natural(scope, source), destination.type, source)
    copy = (ir.Assign(destination, value),)
    if not isinstance(destination.type, ir.HeaderType):
        return copy
    # An invalid source leaves the destination's fields as they were.
    valid = ir.IsValid(ir.BOOL, expressions.natural(scope, source))
    return (ir.If((ir.Branch(valid, copy),), set_validity(False, scope, target)),)


def _assign_fields(scope: Scope, target: Node, source: Node) -> ir.Block:
    destinations = scope.fields_of(unwrap(target)["value"])
    values = scope.fields_of(unwrap(source)["value"])
    if len(destinations) != len(values):
        raise source.error("the two headers have different fields")
    copies = map(partial(store_field, user=source), destinations, values)
    return (*set_validity(True, scope, target), *copies)


def set_validity(valid: bool, scope: Scope, header: Node) -> ir.Block:
    if _is_metadata(scope, header):
        return ()
    changed = composite(scope, header, ir.HeaderType, "a header")
    change = (ir.SetValidity(changed, valid),)
    if isinstance(changed, ir.Field) and isinstance(changed.base.type, ir.HeaderUnionType):
        # P4's setInvalid empties the whole union; bmv2 touches only this member.
        return change if valid else (ir.If((ir.Branch(ir.IsValid(ir.BOOL, changed), change),)),)
    return change


def shift_stack(push: bool, scope: Scope, stack: Node, count: Node) -> ir.Block:
    shifted = composite(scope, stack, ir.ArrayType, "a stack")
    assert isinstance(shifted.type, ir.ArrayType)
    places = min(constant(scope, count, 1 << 32), shifted.type.size)
    return (ir.ShiftStack(shifted, places, push),) if places else ()


def _register(scope: Scope, name: Node) -> tuple[ir.InstanceRef, ir.BitsType]:
    register = name.named_in(scope.objects.registers, "register")
    return reference(register), ir.BitsType(ir.bit_width(register.type.arguments[0]))


def register_read(scope: Scope, target: Node, name: Node, index: Node) -> ir.Block:
    register, cell_type = _register(scope, name["value"])
    result, after = extern_result(scope, place(scope, target), cell_type, target)
    return (call("read", result, index_argument(scope, index), on=register), *after)


def register_write(scope: Scope, name: Node, index: Node, value: Node) -> ir.Block:
    return _write_cell(scope, name["value"], index, value)


def _write_cell(scope: Scope, name: Node, index: Node, value: Node) -> ir.Block:
    register, cell_type = _register(scope, name)
    arguments = index_argument(scope, index), in_("value", bits(scope, value, cell_type))
    return (call("write", *arguments, on=register),)


def index_argument(scope: Scope, index: Node) -> ir.Argument:
    return in_("index", bits(scope, index, BIT32))
