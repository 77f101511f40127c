"""P4 types, as P4Info describes them (P4Runtime 1.5, "Representation of Arbitrary P4 Types")."""

import re
from collections.abc import Iterator
from dataclasses import replace

from interpreter import ir
from interpreter.diagnostics import InputError, Span
from interpreter.state.schema import control_plane_name
from p4runtime_server.messages import Message, p4types
from p4runtime_server.p4info.annotations import copy_annotations, translation_of


def type_name(type_: ir.DeclaredType) -> str:
    """A specialisation `pair<bit<8>, bool>` is called `pair_bit8_bool`."""
    name = re.sub(r"\b(bit|int|varbit|tuple)<", r"\1", type_.name)
    return control_plane_name(re.sub(r"<|,\s*", "_", name).replace(">", ""), type_.annotations)


def is_symbolic(type_: ir.Type) -> bool:
    """True of `error` and of enums with no underlying type: controllers use their names."""
    return isinstance(type_, ir.EnumType) and type_.underlying is None


def flat_fields(record: ir.RecordType) -> list[ir.FieldDeclaration]:
    """A header's fields under their control-plane names.

    Nested structs are opened, and then every field goes by its path, whatever its `@name`.
    """
    if any(isinstance(field.type, ir.StructType) for field in record.fields):
        return list(_opened(record))
    return [replace(f, name=control_plane_name(f.name, f.annotations)) for f in record.fields]


def _opened(record: ir.RecordType) -> Iterator[ir.FieldDeclaration]:
    for field in record.fields:
        if not isinstance(field.type, ir.StructType):
            yield field
            continue
        for inner in _opened(field.type):
            known = {annotation.name for annotation in inner.annotations}
            inherited = tuple(a for a in field.annotations if a.name not in known)
            annotations = inner.annotations + inherited
            yield replace(inner, name=f"{field.name}.{inner.name}", annotations=annotations)


def full_width_bytes(value: int, width: int) -> bytes:
    """P4Info, unlike the rest of P4Runtime, holds values at the width of their type."""
    return (value & ((1 << width) - 1)).to_bytes((width + 7) // 8, "big")


class TypeDescriber:
    """Describes types, and adds the named ones that it meets to a P4TypeInfo."""

    def __init__(self, type_info: Message) -> None:
        self._info = type_info
        type_info.SetInParent()

    def describe_scalar(self, message: Message, type_: ir.Type, place: Span) -> None:
        """Set `bitwidth` and `type_name` of a match field, parameter or packet metadata."""
        self.describe(type_, place)
        if isinstance(type_, ir.NewType):
            message.type_name.name = type_name(type_)
        if translation := translation_of(type_):
            message.bitwidth = translation[1] or 0
        elif not (is_symbolic(type_) and str(type_) == "error"):
            message.bitwidth = ir.bit_width(type_)

    def describe(self, type_: ir.Type, place: Span) -> Message:
        """The P4DataTypeSpec of a type."""
        spec = p4types.P4DataTypeSpec()
        match type_:
            case ir.BitsType() | ir.VarbitType():
                _describe_bitstring(spec.bitstring, type_)
            case _ if type_ is ir.BOOL:
                spec.bool.SetInParent()
            case ir.TupleType(elements):
                spec.tuple.SetInParent()
                spec.tuple.members.extend(self.describe(element, place) for element in elements)
            case ir.ArrayType(ir.HeaderType() as element, size):
                spec.header_stack.header.name = self._add_header(element)
                spec.header_stack.size = size
            case ir.ArrayType(ir.HeaderUnionType() as element, size):
                spec.header_union_stack.header_union.name = self._add_union(element)
                spec.header_union_stack.size = size
            case ir.ArrayType(element, size):
                # P4Info has no plain arrays; a tuple holds the same values.
                return self.describe(ir.TupleType((element,) * size), place)
            case ir.HeaderType():
                spec.header.name = self._add_header(type_)
            case ir.HeaderUnionType():
                spec.header_union.name = self._add_union(type_)
            case ir.StructType():
                spec.struct.name = self._add_struct(type_)
            case ir.NewType():
                spec.new_type.name = self._add_new_type(type_)
            case ir.EnumType():
                self._describe_enum(spec, type_)
            case _:
                raise InputError(f"P4Info cannot describe the type {type_}", place)
        return spec

    def _describe_enum(self, spec: Message, enum: ir.EnumType) -> None:
        name = type_name(enum)
        if enum.underlying is not None:
            spec.serializable_enum.name = name
            described = self._info.serializable_enums[name]
            described.Clear()
            width = described.underlying_type.bitwidth = enum.underlying.width
            for member, value in enum.members.items():
                described.members.add(name=member, value=full_width_bytes(value, width))
        elif name == "error":
            spec.error.SetInParent()
            self._info.error.members[:] = enum.members
        else:
            spec.enum.name = name
            described = self._info.enums[name]
            described.Clear()
            for member in enum.members:
                described.members.add(name=member)

    def _add_struct(self, struct: ir.StructType) -> str:
        name = type_name(struct)
        if name not in self._info.structs:
            described = p4types.P4StructTypeSpec()
            for field in struct.fields:
                described.members.add(
                    name=control_plane_name(field.name, field.annotations),
                    type_spec=self.describe(field.type, field.span),
                )
            self._info.structs[name].CopyFrom(described)
        return name

    def _add_header(self, header: ir.HeaderType) -> str:
        name = type_name(header)
        if name not in self._info.headers:
            described = p4types.P4HeaderTypeSpec()
            for field in flat_fields(header):
                self.describe(field.type, field.span)
                _describe_bitstring(described.members.add(name=field.name).type_spec, field.type)
            self._info.headers[name].CopyFrom(described)
        return name

    def _add_union(self, union: ir.HeaderUnionType) -> str:
        name = type_name(union)
        if name not in self._info.header_unions:
            described = p4types.P4HeaderUnionTypeSpec()
            for field in union.fields:
                described.members.add(
                    name=control_plane_name(field.name, field.annotations),
                    header=self.describe(field.type, field.span).header,
                )
            self._info.header_unions[name].CopyFrom(described)
        return name

    def _add_new_type(self, new_type: ir.NewType) -> str:
        name = type_name(new_type)
        if name in self._info.new_types:
            return name
        original: ir.Type = new_type
        while isinstance(original, ir.NewType):
            original = original.underlying
        described = p4types.P4NewTypeSpec()
        copy_annotations(described, new_type.annotations, consumed={"p4runtime_translation"})
        translation = translation_of(new_type)
        if translation is None:
            described.original_type.CopyFrom(self.describe(original, new_type.span))
        elif not isinstance(original, ir.BitsType):
            message = f"a translated type must be a bit<W> underneath, but '{name}' is {original}"
            raise InputError(message, new_type.span)
        else:
            described.translated_type.uri, width = translation
            if width is None:
                described.translated_type.sdn_string.SetInParent()
            else:
                described.translated_type.sdn_bitwidth = width
        self._info.new_types[name].CopyFrom(described)
        return name


def _describe_bitstring(spec: Message, type_: ir.Type) -> None:
    width = ir.bit_width(type_)
    if isinstance(type_, ir.VarbitType):
        spec.varbit.max_bitwidth = width
    elif ir.is_signed(type_):
        spec.int.bitwidth = width
    else:
        spec.bit.bitwidth = width
