"""Builds the P4Info message (P4Runtime 1.5, "The P4Info Message")."""

from collections.abc import Collection, Iterator

from interpreter import ir
from interpreter.diagnostics import CompileError, InputError, Span
from interpreter.state.ids import Kind, Symbol, aliases, assign_ids, field_ids
from interpreter.state.schema import constant_bits, control_plane_name
from interpreter.targets.registry import vocabulary_of
from p4runtime_server.messages import Message, p4info
from p4runtime_server.p4info.annotations import annotation_text, copy_annotations, has_annotation
from p4runtime_server.p4info.catalog import VisibleAction, catalog_of
from p4runtime_server.p4info.externs import PROFILE_ANNOTATIONS, describe_extern, id_kind, set_size
from p4runtime_server.p4info.type_info import (
    TypeDescriber,
    flat_fields,
    full_width_bytes,
    is_symbolic,
    type_name,
)

SECTIONS = {
    Kind.ACTION: "actions",
    Kind.TABLE: "tables",
    Kind.VALUE_SET: "value_sets",
    Kind.CONTROLLER_HEADER: "controller_packet_metadata",
    Kind.ACTION_PROFILE: "action_profiles",
    Kind.COUNTER: "counters",
    Kind.DIRECT_COUNTER: "direct_counters",
    Kind.METER: "meters",
    Kind.DIRECT_METER: "direct_meters",
    Kind.REGISTER: "registers",
    Kind.DIGEST: "digests",
}
_MATCH_TYPES = ("exact", "lpm", "ternary", "range", "optional")
_SCOPES = {"tableonly": "TABLE_ONLY", "defaultonly": "DEFAULT_ONLY", "groupaction": "GROUP_ACTION"}
_DIRECT_KINDS = (Kind.DIRECT_COUNTER, Kind.DIRECT_METER)


def build_p4info(program: ir.Program) -> Message:
    """Raises InputError if the program has something that P4Info cannot express."""
    if program.repeated_names:
        raise CompileError(program.repeated_names)
    return _Builder(program).build()


class _Builder:
    def __init__(self, program: ir.Program) -> None:
        self._main = program.main
        self._vocabulary = vocabulary_of(program)
        self._catalog = catalog_of(program, self._vocabulary.digest_function)
        known = self._vocabulary.externs
        self._externs = {
            instance: known[instance.type.name]
            for instance in self._catalog.instances
            if instance.type.name in known
        }
        symbols = list(self._symbols())
        self._ids = assign_ids(symbols)
        self._aliases = aliases(symbol.name for symbol in symbols)
        self._info = p4info.P4Info()
        self._types = TypeDescriber(self._info.type_info)
        self._added: set[tuple[Kind, str]] = set()

    def build(self) -> Message:
        catalog = self._catalog
        for table in filter(_is_visible, catalog.tables):
            self._add_table(table)
        for action in catalog.actions.values():
            if _is_visible(action.declaration):
                self._add_action(action)
        self._add_externs()
        for value_set in catalog.value_sets:
            self._add_value_set(value_set)
        for name, data, span in catalog.digests.values():
            digest = self._add(Kind.DIGEST, name, (), span)
            digest.type_spec.CopyFrom(self._types.describe(data, span))
        for header in filter(_is_visible, catalog.controller_headers):
            self._add_controller_header(header)
        if self._main is not None:
            _describe_package(self._info.pkg_info, self._main, self._vocabulary.name)
        return self._info

    def _symbols(self) -> Iterator[Symbol]:
        catalog = self._catalog
        for action, _ in catalog.actions.values():
            yield Symbol(Kind.ACTION, action.name, action.annotations)
        for table in catalog.tables:
            yield Symbol(Kind.TABLE, table.name, table.annotations)
        for value_set in catalog.value_sets:
            yield Symbol(Kind.VALUE_SET, value_set.name, value_set.annotations)
        for instance, extern in self._externs.items():
            yield Symbol(id_kind(extern), instance.name, instance.annotations)
        for name in catalog.digests:
            yield Symbol(Kind.DIGEST, name)
        for header in catalog.controller_headers:
            yield Symbol(Kind.CONTROLLER_HEADER, type_name(header), header.annotations)

    def _add(
        self,
        kind: Kind,
        name: str,
        annotations: ir.Annotations,
        span: Span,
        consumed: Collection[str] = (),
    ) -> Message:
        if (kind, name) in self._added:
            problem = f"more than one {kind.noun} has the control-plane name '{name}'"
            raise InputError(problem, span)
        self._added.add((kind, name))
        message = getattr(self._info, SECTIONS[kind]).add()
        message.preamble.id = self._ids[kind, name]
        message.preamble.name = name
        message.preamble.alias = self._aliases[name]
        copy_annotations(message.preamble, annotations, consumed)
        return message

    def _add_action(self, visible: VisibleAction) -> None:
        action, parameters = visible
        message = self._add(Kind.ACTION, action.name, action.annotations, action.span)
        for parameter, number in zip(parameters, _ids_of(parameters), strict=True):
            name = control_plane_name(parameter.name, parameter.annotations)
            described = message.params.add(id=number, name=name)
            copy_annotations(described, parameter.annotations)
            self._types.describe_scalar(described, parameter.type, parameter.span)
            if is_symbolic(parameter.type):
                described.bitwidth = 0
                described.type_name.name = str(parameter.type)

    def _add_table(self, table: ir.Table) -> None:
        message = self._add(Kind.TABLE, table.name, table.annotations, table.span)
        for key, number in zip(table.keys, _ids_of(table.keys), strict=True):
            if key.match_kind != "selector":
                field = message.match_fields.add(id=number, name=key.name)
                _set_match_type(field, key.match_kind)
                copy_annotations(field, key.annotations)
                self._types.describe_scalar(field, key.expression.type, key.expression.span)
        for listed in table.actions:
            reference = message.action_refs.add(id=self._ids[Kind.ACTION, listed.action.name])
            copy_annotations(reference, listed.annotations)
            for annotation, scope in _SCOPES.items():
                if has_annotation(listed.annotations, annotation):
                    reference.scope = scope
        self._describe_default(message, table)
        set_size(message, table.size or ir.DEFAULT_TABLE_SIZE, table)
        message.is_const_table = table.entries_are_const
        message.has_initial_entries = bool(table.entries)
        if self._vocabulary.notifies_when_idle(table):
            message.idle_timeout_behavior = p4info.Table.NOTIFY_CONTROL
        for instance in self._attached(table):
            kind, name = id_kind(self._externs[instance]), instance.name
            if kind is Kind.ACTION_PROFILE:
                message.implementation_id = self._ids[kind, name]
            elif kind in _DIRECT_KINDS:
                message.direct_resource_ids.append(self._ids[kind, name])

    def _describe_default(self, message: Message, table: ir.Table) -> None:
        listed = table.actions[table.default_action.position]
        call = message.initial_default_action
        call.action_id = self._ids[Kind.ACTION, listed.action.name]
        if table.default_is_const:
            message.const_default_action_id = call.action_id
        numbers = _ids_of(listed.data_parameters)
        for number, argument in zip(numbers, table.default_action.data, strict=True):
            if is_symbolic(argument.type):
                assert isinstance(argument.type, ir.EnumType)
                value = (argument.type.member_name(constant_bits(argument)) or "").encode()
            else:
                value = full_width_bytes(constant_bits(argument), ir.bit_width(argument.type))
            call.arguments.add(param_id=number, value=value)

    def _attached(self, table: ir.Table) -> list[ir.ExternInstance]:
        """The standard externs that a table's properties name."""
        values = [table.properties.get(name) for name in self._vocabulary.attachments]
        instances = ir.find_all(values, ir.ExternInstance)
        return [instance for instance in instances if instance in self._externs]

    def _add_externs(self) -> None:
        users: dict[ir.ExternInstance, list[int]] = {instance: [] for instance in self._externs}
        for table in sorted(filter(_is_visible, self._catalog.tables), key=lambda t: t.name):
            for instance in self._attached(table):
                users[instance].append(self._ids[Kind.TABLE, table.name])
        for instance, extern in self._externs.items():
            kind = id_kind(extern)
            if kind in _DIRECT_KINDS and not users[instance]:
                continue
            consumed = PROFILE_ANNOTATIONS if kind is Kind.ACTION_PROFILE else ()
            message = self._add(kind, instance.name, instance.annotations, instance.span, consumed)
            describe_extern(message, instance, extern, self._types)
            if kind in _DIRECT_KINDS:
                message.direct_table_id = users[instance][0]
            elif kind is Kind.ACTION_PROFILE:
                message.table_ids.extend(users[instance])

    def _add_value_set(self, value_set: ir.ValueSet) -> None:
        message = self._add(Kind.VALUE_SET, value_set.name, value_set.annotations, value_set.span)
        set_size(message, value_set.size, value_set)
        fields = _value_set_fields(value_set.element)
        for field, number in zip(fields, _ids_of(fields), strict=True):
            described = message.match.add(id=number, name=field.name)
            _set_match_type(described, annotation_text(field.annotations, "match") or "exact")
            copy_annotations(described, field.annotations, consumed={"match"})
            if isinstance(field.type, ir.NewType):
                self._types.describe_scalar(described, field.type, value_set.span)
            else:
                described.bitwidth = ir.bit_width(field.type)

    def _add_controller_header(self, header: ir.HeaderType) -> None:
        message = self._add(
            Kind.CONTROLLER_HEADER, type_name(header), header.annotations, header.span
        )
        role = annotation_text(header.annotations, "controller_header") or ""
        if any(other.preamble.name == role for other in self._info.controller_packet_metadata[:-1]):
            raise InputError(f'two headers are marked @controller_header("{role}")', header.span)
        message.preamble.name = message.preamble.alias = role
        fields = flat_fields(header)
        for field, number in zip(fields, _ids_of(fields), strict=True):
            if _is_visible(field):
                described = message.metadata.add(id=number, name=field.name)
                copy_annotations(described, field.annotations)
                self._types.describe_scalar(described, field.type, field.span)


def _is_visible(node: ir.Named | ir.DeclaredType | ir.FieldDeclaration) -> bool:
    return not has_annotation(node.annotations, "hidden")


def _ids_of(fields: Collection[ir.Variable | ir.TableKey | ir.FieldDeclaration]) -> list[int]:
    return field_ids([field.annotations for field in fields])


def _set_match_type(field: Message, match_kind: str) -> None:
    if match_kind in _MATCH_TYPES:
        field.match_type = match_kind.upper()
    else:
        field.other_match_type = match_kind


def _value_set_fields(element: ir.Type) -> list[ir.FieldDeclaration]:
    if isinstance(element, ir.RecordType):
        return flat_fields(element)
    if isinstance(element, ir.EnumType) and element.underlying is not None:
        # p4c lists a field for each member. The server takes the first as the value.
        return [ir.FieldDeclaration(member, element.underlying) for member in element.members]
    return [ir.FieldDeclaration("", part) for part in ir.component_types(element) or (element,)]


def _describe_package(message: Message, main: ir.PackageInstance, architecture: str) -> None:
    message.arch = architecture
    homes = {"pkginfo": message, "platform_property": message.platform_properties}
    for annotation in main.annotations:
        home = homes.get(annotation.name)
        for key, value in annotation.pairs if home is not None else ():
            try:
                setattr(home, key, value)
            except AttributeError:
                continue  # p4c too passes over keys that it does not know
            except (TypeError, ValueError):
                problem = f"{value!r} is not a valid {key} for @{annotation.name}"
                raise InputError(problem, annotation.span) from None
    copy_annotations(message, main.annotations, consumed=homes)
