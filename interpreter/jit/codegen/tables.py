"""Applying a table: the packet's side of `interpreter.jit.images.tables`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from interpreter import ir
from interpreter.jit.codegen import bits, calls, cells, context, hashes
from interpreter.jit.codegen.layout import Operand
from interpreter.jit.emitter import I32, I64, POINTER, TRUE, Value, constant, integer
from interpreter.jit.images.actions import CHOICES_HEADER, ActionLayout
from interpreter.jit.images.keys import KeyLayout
from interpreter.jit.images.lookup import emit_handle, emit_lookup
from interpreter.state import Table

if TYPE_CHECKING:
    from interpreter.jit.codegen.scope import Scope


def apply_table(scope: Scope, node: ir.ApplyTable) -> Operand:
    emit, values, unit = scope.emit, scope.values, scope.unit
    table = unit.state.resource(node.table, Table)
    keys, actions = KeyLayout(table.keys), ActionLayout(table)
    key_values, selector = _evaluate_keys(scope, node.table)
    record = emit_lookup(emit, keys, unit.follow(emit, table, table.name), key_values)
    hit = emit.is_set(record)
    with emit.when(hit):
        handle = emit_handle(emit, record)
        if table.hit_times is not None:
            emit.write(context.now(emit), cells.cell_at(scope, table.hit_times, handle))
        unit.architecture.write_table_hit(scope, table, handle)
    default = unit.follow(emit, (table, "default"), f"{table.name}.default")
    chosen = emit.select(hit, emit.at(record, keys.payload_offset), default)
    if table.profile is not None:
        chosen = _choose(scope, table, actions, chosen, selector)
    position = emit.read(I32, chosen)
    with emit.cases(position) as case:
        for number in table.positions.values():
            with case([number]):
                _run(scope, node.table.actions[number], actions.fields[number], chosen)

    result = values.allocate(ir.APPLY_RESULT)
    parts = values.components(ir.APPLY_RESULT, result)
    for part, value in zip(parts, (hit, emit.not_(hit), position), strict=True):
        values.store(*part, value)
    return result


def _evaluate_keys(scope: Scope, table: ir.Table) -> tuple[list[Value], list[bits.Piece]]:
    """A field of an invalid header matches as zero, and is left out of the selector's input."""
    emit, values = scope.emit, scope.values
    matched, selector = [], list[bits.Piece]()
    for key in table.keys:
        expression, type_ = key.expression, key.expression.type
        with scope.noting_header_reads() as header_reads:
            value = scope.evaluate(expression)
        field = expression.base if isinstance(expression, ir.Slice) else expression
        present = header_reads[field][1] if field in header_reads else TRUE
        if key.match_kind == "selector":
            kept = values.snapshot(type_, value)
            selector += bits.pieces_of(values, type_, kept, present, skip_invalid=False)
        else:
            packed = values.pack(type_, value)
            matched.append(emit.select(present, packed, constant(packed.type, 0)))
    return matched, selector


def _choose(
    scope: Scope, table: Table, actions: ActionLayout, payload: Value, selector: list[bits.Piece]
) -> Value:
    """One of the action calls that a member or group stands for."""
    emit, profile = scope.emit, table.profile
    choices = emit.read(POINTER, emit.read(POINTER, payload))
    index = emit.local(constant(I32, 0))
    if profile is not None and profile.algorithm is not None:
        count = emit.resize(emit.read(I64, choices), I32)
        with emit.when(emit.compare(count, ">", 1)):
            given = hashes.serialise(scope, selector)
            index.set(
                hashes.compute(scope, profile.algorithm, profile.declaration, given, I32, count)
            )
    return emit.at(emit.at(choices, index.get(), actions.size), CHOICES_HEADER)


def _run(scope: Scope, listed: ir.TableAction, fields: list[tuple[int, int]], call: Value) -> None:
    data = {
        parameter: scope.values.unpack(parameter.type, scope.emit.read(integer(8 * size), call, at))
        for parameter, (at, size) in zip(listed.data_parameters, fields, strict=True)
    }
    calls.invoke(scope, listed.action, listed.arguments, data)
