"""Named calculations, and the checksum controls that use them."""

from dataclasses import dataclass

from interpreter import ir
from interpreter.bmv2 import expressions, numbers, v1model
from interpreter.bmv2.document import Node
from interpreter.bmv2.objects import hash_algorithm
from interpreter.bmv2.scope import Scope
from interpreter.bmv2.v1model import in_


@dataclass(frozen=True)
class Calculation:
    """`extra` names a custom CRC, so that the control plane can find it."""

    algorithm: ir.Constant
    data: ir.Aggregate
    with_payload: bool = False
    extra: tuple[ir.Argument, ...] = ()


def calculation(scope: Scope, name: Node) -> Calculation:
    declaration = name.named_in(scope.objects.calculations, "calculation")
    inputs = declaration["input"].items()
    data = [item for item in inputs if item["type"].value != "payload"]
    extra: tuple[ir.Argument, ...] = ()
    if declaration["algo"].text().endswith("_custom"):
        extra = (v1model.known("calculation", ir.Constant(ir.STRING, name.text())),)
    return Calculation(
        hash_algorithm(declaration["algo"]),
        v1model.tuple_of(input_values(scope, data)),
        with_payload=len(data) < len(inputs),
        extra=extra,
    )


def input_values(scope: Scope, items: list[Node]) -> list[ir.Expression]:
    """The inputs of a hash or digest, each at its declared width."""
    values: list[ir.Expression] = []
    for item in items:
        match item["type"].text():
            case "field":
                values.append(scope.field_value(item["value"]))
            case "header":
                values += scope.fields_of(item["value"])
            case "hexstr":
                type_ = ir.BitsType(item["bitwidth"].width())
                values.append(numbers.literal(item["value"].hex(), type_))
            case other:
                raise item["type"].error(f"unknown kind of input '{other}'")
    return values


def checksum_calls(scope: Scope, checksums: Node, purpose: str) -> ir.Block:
    """The calls to `verify_checksum` or to `update_checksum`, as `purpose` says."""
    body: list[ir.Statement] = []
    for checksum in checksums.items():
        if checksum[purpose].flag(default=True):
            statement = _checksum_call(scope, checksum, purpose)
            body += [*scope.take_prelude(), statement]
    return tuple(body)


def _checksum_call(scope: Scope, checksum: Node, purpose: str) -> ir.Statement:
    target = scope.field_place(checksum["target"])
    if not isinstance(target.type, ir.BitsType):
        raise checksum["target"].error(f"a checksum cannot be of type {target.type}")
    header, field = checksum["target"].exactly(2)
    if checksum["type"].value == "ipv4":
        names = scope.header(header).fields
        values = zip(names, scope.fields_of(header), strict=True)
        others = v1model.tuple_of([value for name, value in values if name != field.value])
        computed = Calculation(v1model.member(v1model.HASH_ALGORITHM, "csum16"), others)
    else:
        computed = calculation(scope, checksum["calculation"])
    guard = checksum["if_cond"]
    direction = in_ if purpose == "verify" else v1model.inout
    return v1model.call(
        f"{purpose}_checksum{'_with_payload' if computed.with_payload else ''}",
        in_("condition", expressions.condition(scope, guard) if guard else scope.validity(header)),
        in_("data", computed.data),
        direction("checksum", target),
        v1model.known("algo", computed.algorithm),
        *computed.extra,
        types=(computed.data.type, target.type),
        span=checksum.span,
    )
