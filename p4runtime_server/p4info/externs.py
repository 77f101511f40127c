"""What P4Info says of counters, meters, registers, digests and action profiles."""

from interpreter import ir
from interpreter.diagnostics import InputError
from interpreter.state.ids import Kind
from interpreter.targets.vocabulary import StandardExtern, member_name
from p4runtime_server.messages import Message, p4info
from p4runtime_server.p4info.annotations import annotation_number, annotation_text, has_annotation
from p4runtime_server.p4info.type_info import TypeDescriber, type_name

# These annotations become fields of the ActionProfile message.
PROFILE_ANNOTATIONS = frozenset(
    {"max_group_size", "max_member_weight", "selector_size_semantics", "weights_disallowed"}
)
_UNITS = {"packets": "PACKETS", "bytes": "BYTES", "packets_and_bytes": "BOTH"}


def id_kind(extern: StandardExtern) -> Kind:
    return Kind.ACTION_PROFILE if extern.kind == "action_selector" else Kind[extern.kind.upper()]


def describe_extern(
    message: Message, instance: ir.ExternInstance, extern: StandardExtern, types: TypeDescriber
) -> None:
    """Fill in all but the preamble and the links to tables."""
    fields, type_arguments = message.DESCRIPTOR.fields_by_name, instance.type.arguments
    if "type_spec" in fields:
        message.type_spec.CopyFrom(types.describe(type_arguments[0], instance.span))
    if "size" in fields:
        set_size(message, _constant(instance, extern.size_parameter).value, instance)
    if "spec" in fields:
        message.spec.unit = _unit(instance)
    if extern.index_position is not None and extern.index_position < len(type_arguments):
        index_type = type_arguments[extern.index_position]
        if isinstance(index_type, ir.DeclaredType):
            types.describe(index_type, instance.span)
        if isinstance(index_type, ir.NewType):
            message.index_type_name.name = type_name(index_type)
    if extern.kind in ("meter", "direct_meter"):
        for name, number in p4info.MeterSpec.Type.items():
            if has_annotation(instance.annotations, name.lower()):
                message.spec.type = number
    if extern.kind == "action_selector":
        _describe_selector(message, instance)


def set_size(message: Message, size: object, owner: ir.Named) -> None:
    try:
        message.size = size
    except (TypeError, ValueError):
        raise InputError(
            f"P4Info cannot hold the size {size} of '{owner.name}'", owner.span
        ) from None


def _constant(instance: ir.ExternInstance, parameter: str) -> ir.Constant:
    value = instance.arguments.get(parameter)
    if not isinstance(value, ir.Constant):
        message = f"'{instance.name}' needs a constant for its parameter '{parameter}'"
        raise InputError(message, instance.span)
    return value


def _unit(instance: ir.ExternInstance) -> str:
    return _UNITS.get(member_name(_constant(instance, "type")).lower(), "UNSPECIFIED")


def _describe_selector(message: Message, instance: ir.ExternInstance) -> None:
    annotations = instance.annotations
    message.with_selector = True
    message.max_group_size = annotation_number(annotations, "max_group_size") or 0
    message.weights_disallowed = has_annotation(annotations, "weights_disallowed")
    semantics = annotation_text(annotations, "selector_size_semantics")
    match semantics and semantics.lower():
        case "sum_of_weights":
            message.sum_of_weights.SetInParent()
        case "sum_of_members":
            heaviest = annotation_number(annotations, "max_member_weight")
            message.sum_of_members.max_member_weight = heaviest or 0
        case str(other):
            problem = f"@selector_size_semantics is sum_of_weights or sum_of_members, not {other}"
            raise InputError(problem, instance.span)
