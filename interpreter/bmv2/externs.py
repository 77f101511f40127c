"""The primitives that stand for V1Model's externs."""

from interpreter import ir
from interpreter.bmv2 import expressions, numbers, v1model
from interpreter.bmv2.assignments import (
    bits_type,
    extern_result,
    index_argument,
    store,
    unsigned_result,
)
from interpreter.bmv2.calculations import calculation, input_values
from interpreter.bmv2.document import Node
from interpreter.bmv2.expressions import bits, constant, number, place, unwrap
from interpreter.bmv2.layout import STANDARD_METADATA
from interpreter.bmv2.objects import reference
from interpreter.bmv2.scope import Scope, member
from interpreter.bmv2.v1model import BIT8, BIT32, BIT64, call, in_


def drop(scope: Scope) -> ir.Block:
    standard = scope.at((STANDARD_METADATA,), Node(None, "drop"))
    return (call("mark_to_drop", v1model.inout("standard_metadata", standard)),)


def mark_to_drop(scope: Scope, header: Node) -> ir.Block:
    name = unwrap(header)["value"]
    if name.text() == STANDARD_METADATA:
        return drop(scope)
    # The compiler's copy of the standard metadata. Only the target knows the drop port.
    standard_type = scope.objects.layout.standard_type
    marked = scope.temporary(standard_type, ir.Default(standard_type))
    statements = [call("mark_to_drop", v1model.inout("standard_metadata", marked))]
    copy = scope.header(name)
    for field_name in ("egress_spec", "mcast_grp"):
        if field_name in copy.fields:
            value = numbers.leaf(member(marked, Node(field_name, "", name)))
            statements.append(store(scope.place(copy, field_name, name), value, name))
    return tuple(statements)


def _field_list(scope: Scope, node: Node) -> ir.Argument:
    # p4c gives each plain `clone` an empty list of its own, so an id may need more than 8 bits.
    index = constant(scope, node, 1 << BIT32.width)
    return v1model.known("index", ir.Constant(BIT32 if index >> BIT8.width else BIT8, index))


def clone(kind: str, scope: Scope, session: Node, field_list: Node) -> ir.Block:
    arguments = (
        in_("type", v1model.member(v1model.CLONE_TYPE, kind)),
        in_("session", bits(scope, session, BIT32)),
        _field_list(scope, field_list),
    )
    return (call("clone_preserving_field_list", *arguments),)


def send_again(how: str, scope: Scope, field_list: Node) -> ir.Block:
    return (call(f"{how}_preserving_field_list", _field_list(scope, field_list)),)


def digest(scope: Scope, receiver: Node, list_id: Node) -> ir.Block:
    objects, key = scope.objects, constant(scope, list_id, 1 << 32)
    learn_list = Node(key, "", list_id).numbered_in(objects.learn_lists, "learn list")
    values = input_values(scope, learn_list["elements"].items())
    if key not in objects.digest_types:
        fields = (ir.FieldDeclaration(f"f{n}", value.type) for n, value in enumerate(values))
        objects.digest_types[key] = ir.StructType(learn_list["name"].text(), tuple(fields))
    data = ir.Aggregate(objects.digest_types[key], tuple(values))
    arguments = in_("receiver", bits(scope, receiver, BIT32)), in_("data", data)
    return (call("digest", *arguments, types=(data.type,)),)


def hash_with_offset(scope: Scope, target: Node, base: Node, name: Node, size: Node) -> ir.Block:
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


def random(scope: Scope, target: Node, low: Node, high: Node) -> ir.Block:
    destination = place(scope, target)
    bounds = number(scope, low), number(scope, high)
    widest = max(min(bound.type.width, BIT64.width) for bound in bounds)
    type_ = ir.BitsType(max(widest, bits_type(destination, target).width))
    result, after = extern_result(scope, destination, type_, target)
    lowest, highest = (numbers.lower(bound, type_) for bound in bounds)
    return (call("random", result, in_("lo", lowest), in_("hi", highest), types=(type_,)), *after)


def count(scope: Scope, name: Node, index: Node) -> ir.Block:
    counter = name["value"].named_in(scope.objects.counters, "counter")
    return (call("count", index_argument(scope, index), on=reference(counter)),)


def execute_meter(scope: Scope, name: Node, index: Node, target: Node) -> ir.Block:
    meter = reference(name["value"].named_in(scope.objects.meters, "meter"))
    result, after = unsigned_result(scope, place(scope, target), target)
    types = (result.parameter.type,)
    return (
        call("execute_meter", index_argument(scope, index), result, on=meter, types=types),
        *after,
    )


def truncate(scope: Scope, length: Node) -> ir.Block:
    return (call("truncate", in_("length", bits(scope, length, BIT32))),)


def check(name: str, scope: Scope, test: Node) -> ir.Block:
    return (call(name, in_("check", expressions.condition(scope, test))),)


def log(scope: Scope, template: Node, values: Node) -> ir.Block:
    message = v1model.known("msg", ir.Constant(ir.STRING, template["value"].text()))
    shown = [numbers.exact(number(scope, value)) for value in values["value"].items()]
    if not shown:
        return (call("log_msg", message),)
    data = v1model.tuple_of(shown)
    return (call("log_msg", message, in_("data", data), types=(data.type,)),)
