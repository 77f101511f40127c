"""bmv2's flat list of headers, gathered into V1Model's three structs.

Packet headers, stacks and unions become fields of `hdr`. The fields that simple_switch knows by
name go to `standard_metadata`, and all other metadata, the compiler's temporaries too, to `meta`.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

from interpreter import ir
from interpreter.bmv2 import v1model
from interpreter.bmv2.document import MAX_WIDTH, Node

# A block's parameter, then field names and stack indices.
Path = tuple[str | int, ...]
FieldName = tuple[str, str]

HEADERS, METADATA, STANDARD_METADATA = "hdr", "meta", "standard_metadata"
_SCALARS = "scalars"
# Marks a field of P4_14 that keeps its largest or smallest value where others would wrap.
SATURATING = "bmv2_saturating"
# Where a header type has no `max_length`.
_UNLIMITED_VARBIT_BYTES = 2048


@dataclass(frozen=True)
class Header:
    """A header instance. Metadata has no path, since its fields are placed one by one."""

    name: str
    declaration: Node
    fields: dict[str, ir.Type]
    path: Path | None


class Layout:
    def __init__(self, root: Node) -> None:
        self.errors = _errors(root["errors"])
        self.headers: dict[str, Header] = {}
        self.stacks: dict[str, Path] = {}
        self.unions: dict[str, Path] = {}
        self.union_stacks: dict[str, Path] = {}
        self.metadata_paths: dict[FieldName, Path] = {}
        self._declarations = root["header_types"].by_name()
        self._header_types: dict[str, ir.HeaderType] = {}
        self._field_lists = _field_lists(root["field_lists"])
        self._union_types = {
            node["name"].text(): self._union_type(node)
            # Of two with one name, the first counts.
            for node in reversed(root["header_union_types"].items())
        }
        self.headers_type = self._place_headers(root)
        self.standard_type = self._place_standard_metadata(root["field_aliases"])
        self.metadata_type = self._place_user_metadata()

    @property
    def types(self) -> tuple[ir.DeclaredType, ...]:
        records = (*self._header_types.values(), *self._union_types.values())
        return (self.standard_type, *records, self.headers_type, self.metadata_type)

    def declaration_of(self, header_type: ir.HeaderType) -> Node:
        return self._declarations[header_type.name]

    def header_type(self, reference: Node) -> ir.HeaderType:
        declaration = reference.named_in(self._declarations, "header type")
        name = reference.text()
        if name not in self._header_types:
            saturating = _saturating_fields(declaration)
            fields = (
                ir.FieldDeclaration(field, type_, saturating.get(field, ()))
                for field, type_ in _field_types(declaration).items()
            )
            self._header_types[name] = ir.HeaderType(name, tuple(fields), span=declaration.span)
        return self._header_types[name]

    def _union_type(self, declaration: Node) -> ir.HeaderUnionType:
        members = (member.exactly(2) for member in declaration["headers"].items())
        fields = (ir.FieldDeclaration(name.text(), self.header_type(of)) for name, of in members)
        return ir.HeaderUnionType(declaration["name"].text(), tuple(fields))

    def _place_headers(self, root: Node) -> ir.StructType:
        fields: dict[str, ir.Type] = {}
        headers = root["headers"].by_id()
        unions = {union["id"].integer(): union for union in root["header_unions"].items()}
        header_paths: dict[str, Path] = {}

        def add(node: Node, type_: ir.Type) -> Path:
            name = _unused(node["name"].text(), fields)
            fields[name] = type_
            return (HEADERS, name)

        def place_header(reference: Node, type_: ir.Type, path: Path) -> None:
            header = reference.numbered_in(headers, "header")
            if self.header_type(header["header_type"]) is not type_:
                raise reference.error(f"header '{header['name'].text()}' is not of type {type_}")
            header_paths[header["name"].text()] = path

        for name, stack in root["header_stacks"].by_name().items():
            element, ids = self.header_type(stack["header_type"]), stack["header_ids"].items()
            self.stacks[name] = add(stack, ir.ArrayType(element, len(ids)))
            for index, reference in enumerate(ids):
                place_header(reference, element, (*self.stacks[name], index))
        for name, stack in root["header_union_stacks"].by_name().items():
            union_type = stack["union_type"].named_in(self._union_types, "header union type")
            ids = stack["header_union_ids"].items()
            self.union_stacks[name] = add(stack, ir.ArrayType(union_type, len(ids)))
            for index, reference in enumerate(ids):
                union = reference.numbered_in(unions, "header union")
                if union["union_type"].text() != union_type.name:
                    raise reference.error(f"the header union is not of type {union_type}")
                self.unions[union["name"].text()] = (*self.union_stacks[name], index)
        for name, union in root["header_unions"].by_name().items():
            union_type = union["union_type"].named_in(self._union_types, "header union type")
            if name not in self.unions:
                self.unions[name] = add(union, union_type)
            ids = union["header_ids"].exactly(len(union_type.fields))
            for member, reference in zip(union_type.fields, ids, strict=True):
                place_header(reference, member.type, (*self.unions[name], member.name))
        for name, header in root["headers"].by_name().items():
            if name not in header_paths and not header["metadata"].flag():
                header_paths[name] = add(header, self.header_type(header["header_type"]))
            declaration = header["header_type"].named_in(self._declarations, "header type")
            field_types = _field_types(declaration)
            self.headers[name] = Header(name, declaration, field_types, header_paths.get(name))
        return ir.StructType("headers", tuple(ir.FieldDeclaration(*f) for f in fields.items()))

    def _place_standard_metadata(self, aliases: Node) -> ir.StructType:
        homes = dict(v1model.WELL_KNOWN_FIELDS)
        for alias in aliases.items():
            known_as, target = alias.exactly(2)
            header_name, _, field_name = known_as.text().partition(".")
            if (header_name, field_name) in v1model.WELL_KNOWN_FIELDS:
                homes.pop((header_name, field_name), None)
                homes[_field_name(target)] = field_name
        lists: dict[str, list[int]] = defaultdict(list)
        for (header_name, field_name), standard_name in homes.items():
            header = self.headers.get(header_name)
            if header and header.path is None and field_name in header.fields:
                self.metadata_paths[header_name, field_name] = (STANDARD_METADATA, standard_name)
                lists[standard_name] += self._field_lists.get((header_name, field_name), [])
        fields = (
            ir.FieldDeclaration(
                name, ir.BitsType(width) if width else self.errors, _preserved(lists[name])
            )
            for name, width in v1model.STANDARD_METADATA_WIDTHS.items()
            if name in lists or name not in v1model.OPTIONAL_STANDARD_FIELDS
        )
        return ir.StructType("standard_metadata_t", tuple(fields))

    def _place_user_metadata(self) -> ir.StructType:
        top: dict[str, ir.FieldDeclaration] = {}
        for header in self.headers.values():
            if header.path is not None:
                continue
            flattened = header.name == _SCALARS
            struct_name = _unused(header.name, top)
            fields = top if flattened else {}
            saturating = _saturating_fields(header.declaration)
            for name, type_ in header.fields.items():
                if (header.name, name) in self.metadata_paths:
                    continue
                # p4c calls `meta.x` by the name of its struct's type: `metadata_t.x`.
                short = _unused(name.rpartition(".")[2], fields)
                lists = self._field_lists.get((header.name, name), [])
                marks = (*_preserved(lists), *saturating.get(name, ()))
                fields[short] = ir.FieldDeclaration(short, type_, marks)
                inside = (short,) if flattened else (struct_name, short)
                self.metadata_paths[header.name, name] = (METADATA, *inside)
            if fields and not flattened:
                struct = ir.StructType(f"{struct_name}_fields", tuple(fields.values()))
                top[struct_name] = ir.FieldDeclaration(struct_name, struct)
        return ir.StructType("metadata", tuple(top.values()))


def _field_types(declaration: Node) -> dict[str, ir.Type]:
    types: dict[str, ir.Type] = {}
    variable = None
    for field in declaration["fields"].items():
        parts = field.items()
        if len(parts) < 2:
            raise field.error("expected a field's name and width")
        # A repeated name stands for its first field. The others still take up their bits.
        name = parts[0].text()
        while name in types:
            name += "'"
        if parts[1].value == "*" and variable is None:
            variable, types[name] = name, ir.VarbitType(0)
        else:
            types[name] = ir.BitsType(parts[1].width(), len(parts) > 2 and parts[2].flag())
    if variable is not None:
        fixed = sum(map(ir.bit_width, types.values()))
        limit, most_bytes = declaration["max_length"], (fixed + 7) // 8 + _UNLIMITED_VARBIT_BYTES
        if limit.value:
            most_bytes = limit.integer((fixed + 7) // 8, MAX_WIDTH // 8)
        types[variable] = ir.VarbitType(most_bytes * 8 - fixed)
    return types


def _errors(declared: Node) -> ir.EnumType:
    pairs = (item.exactly(2) for item in declared.items())
    members = {name.text(): number.integer() for name, number in pairs}
    for name in v1model.CORE_ERRORS:
        members.setdefault(name, max(members.values(), default=-1) + 1)
    return ir.EnumType("error", members)


def _field_lists(declared: Node) -> dict[FieldName, list[int]]:
    """For each field, the lists that preserve it."""
    lists: dict[FieldName, list[int]] = defaultdict(list)
    for number, field_list in declared.by_id().items():
        for element in field_list["elements"].items():
            if element["type"].text() == "field":
                lists[_field_name(element["value"])].append(number)
    return lists


def _field_name(reference: Node) -> FieldName:
    header, field = reference.exactly(2)
    return header.text(), field.text()


def _preserved(lists: list[int]) -> ir.Annotations:
    return (ir.Annotation("field_list", ", ".join(map(str, lists)), tuple(lists)),) if lists else ()


def _saturating_fields(declaration: Node) -> dict[str, ir.Annotations]:
    fields = (field.items() for field in declaration["fields"].items())
    mark = (ir.Annotation(SATURATING),)
    return {parts[0].text(): mark for parts in fields if len(parts) > 3 and parts[3].flag()}


def _unused(name: str, taken: dict[str, ir.Type] | dict[str, ir.FieldDeclaration]) -> str:
    while name in taken:
        name += "_"
    return name
