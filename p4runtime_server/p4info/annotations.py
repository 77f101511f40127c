"""Annotations and documentation, copied into P4Info messages."""

from collections.abc import Collection

from interpreter import ir
from interpreter.diagnostics import InputError
from p4runtime_server.messages import Message

# These have fields of their own in P4Info.
_NOT_COPIED = frozenset({"brief", "description", "id", "name"})
_INT64 = range(-(1 << 63), 1 << 63)


def has_annotation(annotations: ir.Annotations, name: str) -> bool:
    return ir.find_annotation(annotations, name) is not None


def annotation_text(annotations: ir.Annotations, name: str) -> str | None:
    """The argument of `@name("text")` or `@name(word)`."""
    annotation = ir.find_annotation(annotations, name)
    return str(annotation.values[0]) if annotation and annotation.values else None


def annotation_number(annotations: ir.Annotations, name: str) -> int | None:
    annotation = ir.find_annotation(annotations, name)
    if annotation is None:
        return None
    value = annotation.values[0] if annotation.values else None
    if not isinstance(value, int) or not 0 <= value < 1 << 31:
        raise InputError(f"@{name} takes an integer from 0 to {(1 << 31) - 1}", annotation.span)
    return value


def translation_of(type_: ir.Type) -> tuple[str, int | None] | None:
    """The URI and the controller's width of a translated type. The width of a string is None."""
    if not isinstance(type_, ir.NewType):
        return None
    annotation = ir.find_annotation(type_.annotations, "p4runtime_translation")
    if annotation is None:
        return None
    uri, width = annotation.values
    return str(uri), width if isinstance(width, int) else None


def copy_annotations(
    message: Message, annotations: ir.Annotations, consumed: Collection[str] = ()
) -> None:
    """Fill in the annotations of `message`, and its `doc` if it has one."""
    for annotation in annotations:
        if annotation.name in _NOT_COPIED or annotation.name in consumed:
            continue
        if annotation.structured:
            _copy_structured(message.structured_annotations.add(), annotation)
        elif annotation.body:
            message.annotations.append(f"@{annotation.name}({annotation.body})")
        else:
            message.annotations.append(f"@{annotation.name}")
    if "doc" in message.DESCRIPTOR.fields_by_name:
        for part in ("brief", "description"):
            if (text := annotation_text(annotations, part)) is not None:
                setattr(message.doc, part, text)


def _copy_structured(message: Message, annotation: ir.Annotation) -> None:
    def fill(expression: Message, value: ir.AnnotationValue) -> None:
        if isinstance(value, bool):
            expression.bool_value = value
        elif isinstance(value, str):
            expression.string_value = value
        elif value in _INT64:
            expression.int64_value = value
        else:
            raise InputError(f"{value} does not fit in P4Info's 64 bits", annotation.span)

    message.name = annotation.name
    for value in annotation.values:
        fill(message.expression_list.expressions.add(), value)
    for key, value in annotation.pairs:
        fill(message.kv_pair_list.kv_pairs.add(key=key).value, value)
