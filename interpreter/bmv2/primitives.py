"""The primitives of bmv2's core and of simple_switch, as statements."""

from collections.abc import Callable
from functools import partial
from inspect import signature

from interpreter import ir
from interpreter.bmv2 import expressions, numbers, v1model
from interpreter.bmv2.calculations import calculation, input_values
from interpreter.bmv2.document import Node
from interpreter.bmv2.expressions import bits, composite, number, place, unwrap
from interpreter.bmv2.layout import STANDARD_METADATA
from interpreter.bmv2.objects import reference
from interpreter.bmv2.scope import Scope, member
from interpreter.bmv2.v1model import BIT8, BIT32, BIT64, call, in_, out
from interpreter.diagnostics import Span


def raise_primitive(scope: Scope, node: Node) -> ir.Block:
    translate = node["op"].named_in(_PRIMITIVES, "primitive")
    parameters = node["parameters"].exactly(_ARITY[node["op"].text()])
    return finish(scope, translate(scope, *parameters), node.span)


def finish(scope: Scope, statements: ir.Block, span: Span) -> ir.Block:
    """Put the prelude first, and mark everything with its place in the source."""
    block = (*scope.take_prelude(), *statements)
    _mark(block, span)
    return block


def _mark(block: ir.Block, span: Span) -> None:
    for statement in block:
        statement.span = span
        if isinstance(statement, ir.Evaluate):
            statement.expression.span = span
        elif isinstance(statement, ir.If):
            statement.branches[0].condition.span = span
            _mark((*statement.branches[0].body, *statement.otherwise), span)


def assign(scope: Scope, target: Node, source: Node) -> ir.Block:
    if unwrap(target)["type"].value == "register":
        name, index = unwrap(target)["value"].exactly(2)
        return _write_cell(scope, name, index, source)
    destination = place(scope, target)
    if isinstance(destination.type, ir.VarbitType):
        value = expressions.as_type(expressions.natural(scope, source), destination.type, source)
        return (ir.Assign(destination, value),)
    return (_store(destination, number(scope, source), target),)


def _store(destination: ir.Expression, value: numbers.Number, user: Node) -> ir.Statement:
    plain = _bits_type(destination, user)
    return ir.Assign(destination, numbers.convert(numbers.lower(value, plain), destination.type))


def _bits_type(destination: ir.Expression, user: Node) -> ir.BitsType:
    plain = ir.representation(destination.type)
    if not isinstance(plain, ir.BitsType):
        raise user.error(f"cannot write a number to a field of type {plain}")
    return plain


def _result(
    scope: Scope, destination: ir.Expression, type_: ir.BitsType, user: Node
) -> tuple[ir.Argument, ir.Block]:
    """An extern's `result` of `type_`, and what must follow for it to reach `destination`."""
    if destination.type == type_:
        return out("result", destination), ()
    _bits_type(destination, user)
    result = scope.temporary(type_, numbers.lower(numbers.leaf(destination), type_))
    return out("result", result), (_store(destination, numbers.leaf(result), user),)


def unsigned_result(
    scope: Scope, destination: ir.Expression, user: Node
) -> tuple[ir.Argument, ir.Block]:
    return _result(scope, destination, ir.BitsType(_bits_type(destination, user).width), user)


def _arithmetic(operator: str, scope: Scope, target: Node, left: Node, right: Node) -> ir.Block:
    value = numbers.operate(operator, number(scope, left), number(scope, right))
    return (_store(place(scope, target), value, target),)


def _update(operator: str, scope: Scope, target: Node, operand: Node) -> ir.Block:
    return _arithmetic(operator, scope, target, target, operand)


def _is_metadata(scope: Scope, node: Node) -> bool:
    node = unwrap(node)
    return node["type"].value == "header" and scope.header(node["value"]).path is None


def _assign_whole(scope: Scope, target: Node, source: Node) -> ir.Block:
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
    return (ir.If((ir.Branch(valid, copy),), _set_validity(False, scope, target)),)


def _assign_fields(scope: Scope, target: Node, source: Node) -> ir.Block:
    destinations = scope.fields_of(unwrap(target)["value"])
    values = scope.fields_of(unwrap(source)["value"])
    if len(destinations) != len(values):
        raise source.error("the two headers have different fields")
    statements = list(_set_validity(True, scope, target))
    for destination, value in zip(destinations, values, strict=True):
        if isinstance(value.type, ir.VarbitType):
            same = expressions.as_type(value, destination.type, source)
            statements.append(ir.Assign(destination, same))
        else:
            statements.append(_store(destination, numbers.leaf(value), target))
    return tuple(statements)


def _set_validity(valid: bool, scope: Scope, header: Node) -> ir.Block:
    if _is_metadata(scope, header):
        return ()
    changed = composite(scope, header, ir.HeaderType, "a header")
    change = (ir.SetValidity(changed, valid),)
    if isinstance(changed, ir.Field) and isinstance(changed.base.type, ir.HeaderUnionType):
        # P4's setInvalid empties the whole union; bmv2 touches only this member.
        return change if valid else (ir.If((ir.Branch(ir.IsValid(ir.BOOL, changed), change),)),)
    return change


def _shift_stack(push: bool, scope: Scope, stack: Node, count: Node) -> ir.Block:
    shifted = composite(scope, stack, ir.ArrayType, "a stack")
    assert isinstance(shifted.type, ir.ArrayType)
    places = min(_constant(scope, count, 1 << 32), shifted.type.size)
    return (ir.ShiftStack(shifted, places, push),) if places else ()


def _constant(scope: Scope, node: Node, limit: int) -> int:
    value = number(scope, node).constant
    if value is None or not 0 <= value < limit:
        raise node.error(f"expected a constant from 0 to {limit - 1}")
    return value


def _drop(scope: Scope) -> ir.Block:
    standard = scope.at((STANDARD_METADATA,), Node(None, "drop"))
    return (call("mark_to_drop", v1model.inout("standard_metadata", standard)),)


def _mark_to_drop(scope: Scope, header: Node) -> ir.Block:
    name = unwrap(header)["value"]
    if name.text() == STANDARD_METADATA:
        return _drop(scope)
    # The compiler's copy of the standard metadata. Only the target knows the drop port.
    standard_type = scope.objects.layout.standard_type
    marked = scope.temporary(standard_type, ir.Default(standard_type))
    statements = [call("mark_to_drop", v1model.inout("standard_metadata", marked))]
    copy = scope.header(name)
    for field_name in ("egress_spec", "mcast_grp"):
        if field_name in copy.fields:
            value = numbers.leaf(member(marked, Node(field_name, "", name)))
            statements.append(_store(scope.place(copy, field_name, name), value, name))
    return tuple(statements)


def _field_list(scope: Scope, node: Node) -> ir.Argument:
    return v1model.known("index", ir.Constant(BIT8, _constant(scope, node, 1 << BIT8.width)))


def _clone(kind: str, scope: Scope, session: Node, field_list: Node) -> ir.Block:
    arguments = (
        in_("type", v1model.member(v1model.CLONE_TYPE, kind)),
        in_("session", bits(scope, session, BIT32)),
        _field_list(scope, field_list),
    )
    return (call("clone_preserving_field_list", *arguments),)


def _send_again(how: str, scope: Scope, field_list: Node) -> ir.Block:
    return (call(f"{how}_preserving_field_list", _field_list(scope, field_list)),)


def _digest(scope: Scope, receiver: Node, list_id: Node) -> ir.Block:
    objects, key = scope.objects, _constant(scope, list_id, 1 << 32)
    learn_list = Node(key, "", list_id).numbered_in(objects.learn_lists, "learn list")
    values = input_values(scope, learn_list["elements"].items())
    if key not in objects.digest_types:
        fields = (ir.FieldDeclaration(f"f{n}", value.type) for n, value in enumerate(values))
        objects.digest_types[key] = ir.StructType(learn_list["name"].text(), tuple(fields))
    data = ir.Aggregate(objects.digest_types[key], tuple(values))
    arguments = in_("receiver", bits(scope, receiver, BIT32)), in_("data", data)
    return (call("digest", *arguments, types=(data.type,)),)


def _hash(scope: Scope, target: Node, base: Node, name: Node, size: Node) -> ir.Block:
    computed = calculation(scope, name["value"])
    if computed.with_payload:
        raise name.error("only a checksum can cover the payload")
    offset, limit = _at_most_64_bits(scope, base), _at_most_64_bits(scope, size)
    result, after = unsigned_result(scope, place(scope, target), target)
    arguments = (
        result,
        in_("algo", computed.algorithm),
        in_("base", offset),
        in_("data", computed.data),
        in_("max", limit),
        *computed.extra,
    )
    types = (result.parameter.type, offset.type, computed.data.type, limit.type)
    return (call("hash", *arguments, types=types), *after)


def _at_most_64_bits(scope: Scope, node: Node) -> ir.Expression:
    value = number(scope, node)
    narrow = not value.type.signed and value.type.width <= BIT32.width
    return numbers.lower(value, BIT32 if narrow else BIT64)


def _random(scope: Scope, target: Node, low: Node, high: Node) -> ir.Block:
    destination = place(scope, target)
    bounds = number(scope, low), number(scope, high)
    widest = max(min(bound.type.width, BIT64.width) for bound in bounds)
    type_ = ir.BitsType(max(widest, _bits_type(destination, target).width))
    result, after = _result(scope, destination, type_, target)
    lowest, highest = (numbers.lower(bound, type_) for bound in bounds)
    return (call("random", result, in_("lo", lowest), in_("hi", highest), types=(type_,)), *after)


def _index(scope: Scope, index: Node) -> ir.Argument:
    return in_("index", bits(scope, index, BIT32))


def _count(scope: Scope, name: Node, index: Node) -> ir.Block:
    counter = name["value"].named_in(scope.objects.counters, "counter")
    return (call("count", _index(scope, index), on=reference(counter)),)


def _execute_meter(scope: Scope, name: Node, index: Node, target: Node) -> ir.Block:
    meter = reference(name["value"].named_in(scope.objects.meters, "meter"))
    result, after = unsigned_result(scope, place(scope, target), target)
    types = (result.parameter.type,)
    return (call("execute_meter", _index(scope, index), result, on=meter, types=types), *after)


def _register(scope: Scope, name: Node) -> tuple[ir.InstanceRef, ir.BitsType]:
    register = name.named_in(scope.objects.registers, "register")
    return reference(register), ir.BitsType(ir.bit_width(register.type.arguments[0]))


def _register_read(scope: Scope, target: Node, name: Node, index: Node) -> ir.Block:
    register, cell_type = _register(scope, name["value"])
    result, after = _result(scope, place(scope, target), cell_type, target)
    return (call("read", result, _index(scope, index), on=register), *after)


def _register_write(scope: Scope, name: Node, index: Node, value: Node) -> ir.Block:
    return _write_cell(scope, name["value"], index, value)


def _write_cell(scope: Scope, name: Node, index: Node, value: Node) -> ir.Block:
    register, cell_type = _register(scope, name)
    arguments = _index(scope, index), in_("value", bits(scope, value, cell_type))
    return (call("write", *arguments, on=register),)


def _truncate(scope: Scope, length: Node) -> ir.Block:
    return (call("truncate", in_("length", bits(scope, length, BIT32))),)


def _check(name: str, scope: Scope, check: Node) -> ir.Block:
    return (call(name, in_("check", expressions.condition(scope, check))),)


def _log(scope: Scope, template: Node, values: Node) -> ir.Block:
    message = v1model.known("msg", ir.Constant(ir.STRING, template["value"].text()))
    shown = [numbers.exact(number(scope, value)) for value in values["value"].items()]
    if not shown:
        return (call("log_msg", message),)
    data = v1model.tuple_of(shown)
    return (call("log_msg", message, in_("data", data), types=(data.type,)),)


_PRIMITIVES: dict[str, Callable[..., ir.Block]] = {
    "add": partial(_arithmetic, "+"),
    "add_header": partial(_set_validity, True),
    "add_header_fast": partial(_set_validity, True),
    "add_to_field": partial(_update, "+"),
    "assert": partial(_check, "assert"),
    "assign": assign,
    "assign_VL": assign,
    "assign_header": _assign_whole,
    "assign_header_stack": _assign_whole,
    "assign_union": _assign_whole,
    "assign_union_stack": _assign_whole,
    "assume": partial(_check, "assume"),
    "bit_and": partial(_arithmetic, "&"),
    "bit_or": partial(_arithmetic, "|"),
    "bit_xor": partial(_arithmetic, "^"),
    "clone_egress_pkt_to_egress": partial(_clone, "E2E"),
    "clone_ingress_pkt_to_egress": partial(_clone, "I2E"),
    "copy_header": _assign_whole,
    "count": _count,
    "drop": _drop,
    "execute_meter": _execute_meter,
    "exit": lambda scope: (ir.Exit(),),
    "generate_digest": _digest,
    "log_msg": _log,
    "mark_to_drop": _mark_to_drop,
    "modify_field": assign,
    "modify_field_rng_uniform": _random,
    "modify_field_with_hash_based_offset": _hash,
    "no_op": lambda scope: (),
    "pop": partial(_shift_stack, False),
    "push": partial(_shift_stack, True),
    "recirculate": partial(_send_again, "recirculate"),
    "register_read": _register_read,
    "register_write": _register_write,
    "remove_header": partial(_set_validity, False),
    "resubmit": partial(_send_again, "resubmit"),
    "shift_left": partial(_arithmetic, "<<"),
    "shift_right": partial(_arithmetic, ">>"),
    "subtract": partial(_arithmetic, "-"),
    "subtract_from_field": partial(_update, "-"),
    "truncate": _truncate,
}
_ARITY = {name: len(signature(job).parameters) - 1 for name, job in _PRIMITIVES.items()}
