"""What a V1Model program's externs ask of the state, and what both engines need to know of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple

from interpreter import ir
from interpreter.reference.externs import extern_name
from interpreter.runtime.values import Key
from interpreter.state import Digest, State, Table, constant_bits
from interpreter.targets import layout

if TYPE_CHECKING:
    from interpreter.targets.v1model.target import V1Model

CHECKSUM_EXTERNS = frozenset(
    f"{verb}_checksum{payload}"
    for verb in ("verify", "update")
    for payload in ("", "_with_payload")
)


class Preserved(NamedTuple):
    """A metadata field that survives a clone, resubmit or recirculation."""

    root: Literal["meta", "standard"]
    path: tuple[Key, ...]


def _has_timeouts(table: ir.Table) -> bool:
    timeout = table.properties.get("support_timeout")
    return isinstance(timeout, ir.Constant) and bool(timeout.value)


_VOCABULARY = layout.Vocabulary(
    counter="counter",
    meter="meter",
    register="register",
    profile="action_profile",
    selector="action_selector",
    direct_counters="counters",
    direct_meters="meters",
    implementation="implementation",
    algorithm_of=lambda selector: layout.enum_argument(selector, 0),
    has_timeouts=_has_timeouts,
)


def declare_state(target: V1Model) -> None:
    layout.declare_shared_state(target, _VOCABULARY)
    _declare_digests(target.state, ir.find_all(target.program, ir.ExternCall))
    _declare_custom_crcs(target)


def preserved_fields(target: V1Model, call: ir.ExternCall) -> tuple[Preserved, ...]:
    """What `call` keeps: by `@field_list` or, in the deprecated forms, by listing the fields."""
    last = call.argument(-1) if call.name != "clone" else None
    if last is None:
        return ()
    roots: dict[ir.Type, Literal["meta", "standard"]] = {
        target.meta_type: "meta",
        target.standard_type: "standard",
    }
    if not call.name.endswith("_preserving_field_list"):
        return tuple(_listed_fields(last, roots))
    index = constant_bits(last)
    return tuple(
        Preserved(root, path) for type_, root in roots.items() for path in _tagged(type_, index)
    )


def meter_destination(table: Table, meter: ir.Named) -> ir.Expression | None:
    """Where the table's actions `read` its direct meter to, if that exists outside them.

    As in bmv2, it gets the colour on every hit, whichever action follows.
    """
    for listed in table.declaration.actions:
        action = listed.action
        own = {*action.parameters, *(d.variable for d in ir.find_all(action, ir.Declare))}
        for call in ir.find_all(action, ir.ExternCall):
            on_meter = isinstance(call.receiver, ir.InstanceRef) and call.receiver.instance is meter
            destination = call.argument(0) if on_meter else None
            if destination and not any(
                isinstance(node, ir.Routine) or node in own for node in ir.walk(destination)
            ):
                return destination
    return None


def _declare_digests(state: State, calls: Sequence[ir.ExternCall]) -> None:
    """Calls that send one struct type share a digest, named after it."""
    unnamed = 0
    for call in calls:
        if extern_name(call) == "digest":
            type_ = call.parameters[1].type
            if isinstance(type_, ir.RecordType):
                name = type_.name
            else:
                name, unnamed = f"digest_{unnamed}", unnamed + 1
            if name in state.digests and state.digests[name].type is type_:
                state.bind(call, state.digests[name])
            else:
                state.add(state.digests, Digest(name, len(state.digests) + 1, type_, call))


def _declare_custom_crcs(target: V1Model) -> None:
    """Name call sites as p4c does: calc, calc_0, calc_1..., over all hashes and checksums."""
    blocks = (
        target.parser,
        target.ingress_control,
        target.egress_control,
        target.update,
        target.verify,
    )
    sites = dict.fromkeys(
        call
        for block in blocks
        for call in sorted(ir.find_all(block, ir.ExternCall), key=lambda call: call.span.line)
        if extern_name(call) == "hash" or extern_name(call) in CHECKSUM_EXTERNS
    )
    for position, call in enumerate(sites):
        algorithm = layout.member_name(call.argument(1 if call.name == "hash" else 3))
        name, given = f"calc_{position - 1}" if position else "calc", call.argument(-1)
        if call.parameters[-1].name == "calculation" and isinstance(given, ir.Constant):
            name = str(given.value)  # bmv2 JSON names its own
        layout.add_crc(target, call, name, algorithm)


def _tagged(type_: ir.Type, index: int) -> Iterator[tuple[Key, ...]]:
    for field in type_.fields if isinstance(type_, ir.RecordType) else ():
        if any(tag.name == "field_list" and index in tag.values for tag in field.annotations):
            yield (field.name,)
        else:
            yield from ((field.name, *path) for path in _tagged(field.type, index))


def _listed_fields(
    expression: ir.Expression, roots: dict[ir.Type, Literal["meta", "standard"]]
) -> Iterator[Preserved]:
    if isinstance(expression, ir.Aggregate):
        for component in expression.components:
            yield from _listed_fields(component, roots)
        return
    path: tuple[Key, ...] = ()
    while (step := _step(expression)) is not None:
        path, expression = (step[0], *path), step[1]
    type_ = expression.type
    if (
        isinstance(expression, ir.VariableRef)
        and isinstance(type_, ir.RecordType)
        and type_ in roots
    ):
        paths = [path] if path else [(name,) for name in type_.field_types]
        yield from (Preserved(roots[type_], each) for each in paths)


def _step(expression: ir.Expression) -> tuple[Key, ir.Expression] | None:
    """Which part of what an expression is, if that is known before it runs."""
    match expression:
        case ir.Field(base=base, name=name):
            return name, base
        case ir.Index(base=base, index=ir.Constant(value=int(index))):
            if 0 <= index < len(ir.component_types(base.type) or ()):
                return index, base
    return None
