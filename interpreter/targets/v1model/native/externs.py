"""V1Model's externs in native code, one by one as in `interpreter.targets.v1model.externs`."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING

from interpreter import ir
from interpreter.jit.codegen import bits, cells, context, hashes, operators
from interpreter.jit.codegen.externs import ExternSite
from interpreter.jit.codegen.layout import Address, Operand, is_signed
from interpreter.jit.codegen.places import Cell
from interpreter.jit.codegen.scope import Scope
from interpreter.jit.emitter import I8, I16, I64, Emitter, LlvmType, Value, constant, integer
from interpreter.reference.interface import Invocation
from interpreter.runtime.outcomes import Outcome
from interpreter.runtime.signals import DropCause
from interpreter.runtime.values import Value as PythonValue
from interpreter.state import Cells, CounterArray, MeterArray, RegisterArray
from interpreter.targets import checks
from interpreter.targets.arrays import out_of_range_warning
from interpreter.targets.extern_host import log
from interpreter.targets.layout import member_name
from interpreter.targets.v1model.layout import CHECKSUM_EXTERNS
from interpreter.targets.v1model.native.packets import put_field
from interpreter.targets.v1model.native.records import Packet, current_packet
from interpreter.targets.v1model.native.requests import KINDS

if TYPE_CHECKING:
    from interpreter.targets.v1model.native.architecture import NativeV1Model

NO_COLOUR = 0xFF


def packet_length(emit: Emitter) -> Value:
    return emit.get(current_packet(emit), Packet, "length")


def digest_buffer(scope: Scope, call: ir.ExternCall) -> Address:
    """Where a call's message waits for the end of ingress."""
    module, size = scope.unit.module, scope.unit.layout.size(call.parameters[1].type)
    return Address(module.once((digest_buffer, call), lambda: module.variable("digest", size)))


def last_colour(scope: Scope, meter: ir.Named | None) -> Value:
    """The address of what a direct meter gave in the current control, or of `NO_COLOUR`."""
    module = scope.unit.module
    return module.once((last_colour, meter), lambda: module.variable("colour", 1))


def _mark_to_drop(model: NativeV1Model, site: ExternSite) -> None:
    """The deprecated form has no argument: it marks the packet, and copies on their way back."""
    scope, type_ = site.scope, model.target.standard_type
    if site.call.parameters:
        marked = [site[0]]
    else:
        marked = [model.packets.part(current_packet(scope.emit), "standard").address]
        marked += (
            address
            for variable, address in scope.variables.items()
            if variable.type is type_ and variable.direction == "inout"
        )
    for address in marked:
        put_field(scope, Cell(type_, address), "egress_spec", model.target.options.drop_port)
        put_field(scope, Cell(type_, address), "mcast_grp", 0)
    if site.call.parameters:
        site.put(0, site[0])


def _request(model: NativeV1Model, site: ExternSite) -> None:
    scope, emit, kind = site.scope, site.scope.emit, KINDS[site.call.name]
    packet = current_packet(emit)
    emit.put(packet, Packet, kind, model.requests.numbers[site.call])
    if kind == "clone":
        mask = (1 << model.target.state.replication.session_bits) - 1
        emit.put(packet, Packet, "clone_session", emit.and_(site[1], mask))
    elif kind == "digest":
        scope.values.store(site.type_of(1), digest_buffer(scope, site.call), site[1])


def _truncate(_: NativeV1Model, site: ExternSite) -> None:
    emit = site.scope.emit
    packet = current_packet(emit)
    earlier = emit.get(packet, Packet, "max_length")
    emit.put(
        packet, Packet, "max_length", emit.intrinsic("umin", earlier, emit.resize(site[0], I64))
    )


def _check(model: NativeV1Model, site: ExternSite) -> None:
    scope, call, target = site.scope, site.call, model.target

    def report(outcome: Outcome) -> None:
        outcome.failures.append(target.report_failure(checks.failure_message(call), call.span))

    with scope.emit.when(scope.emit.not_(site[0]), rarely=True):
        scope.unit.host.post(scope.values, report)
        scope.abandon(DropCause.ASSERTION)


def _log_message(model: NativeV1Model, site: ExternSite) -> None:
    call, target = site.call, model.target

    def report(_: Outcome, *values: PythonValue) -> None:
        if log.isEnabledFor(logging.INFO):
            with target.state.lock:
                target.trace = None  # the last traced packet's
                checks.log_message(target, Invocation(call, None, list(values)))

    arguments = map(site.typed, range(len(call.parameters)))
    site.scope.unit.host.post(site.scope.values, report, *arguments)


def _random(_: NativeV1Model, site: ExternSite) -> None:
    site.put(0, cells.random_between(site.scope, site.type_of(0), site[1], site[2]))


def _hash(_: NativeV1Model, site: ExternSite) -> None:
    emit, base, maximum = site.scope.emit, site[2], site[4]
    zero = constant(maximum.type, 0)
    is_positive = operators.order(emit, ">", site.type_of(4), maximum, zero)
    modulus = emit.select(is_positive, maximum, constant(maximum.type, 1))
    given = hashes.serialise(site.scope, site.pieces(3))
    offset = _compute(site, 1, given, maximum.type, modulus)
    # Only a bool depends on more than the low bits of the sum.
    exact = max(base.type.width, maximum.type.width) + 2
    type_ = integer(exact if site.type_of(0) is ir.BOOL else max(ir.bit_width(site.type_of(0)), 1))
    total = emit.add(
        emit.resize(base, type_, is_signed(site.type_of(2))), emit.resize(offset, type_)
    )
    site.put_number(0, total)


def _compute(
    site: ExternSite, position: int, given: hashes.HashInput, type_: LlvmType, modulus: Value = None
) -> Value:
    """With the algorithm that the argument at `position` names."""
    emit, algorithms = site.scope.emit, site.type_of(position)
    compute = partial(
        hashes.compute, site.scope, site=site.call, given=given, type_=type_, modulus=modulus
    )
    if known := member_name(site.call.argument(position)):
        return compute(known)
    assert isinstance(algorithms, ir.EnumType)
    result = emit.local(constant(type_, 0))
    with emit.cases(site[position]) as case:
        for name, number in algorithms.members.items():
            with case([number]):
                result.set(compute(name))
    return result.get()


def _checksum(_: NativeV1Model, site: ExternSite) -> None:
    emit, field = site.scope.emit, site[2]
    with emit.when(emit.and_(site[0], site.was_valid(site.call.argument(2)))):
        expected = _compute(site, 3, _checksum_input(site), integer(max(field.type.width, 64)))
        if site.call.name.startswith("update"):
            site.put_number(2, expected)
        else:
            expected = operators.wrap(emit, site.type_of(2), expected)
            with emit.when(emit.compare(expected, "!=", field), rarely=True):
                emit.put(current_packet(emit), Packet, "checksum_failed", 1)


def _checksum_input(site: ExternSite) -> hashes.HashInput:
    scope, emit, pieces = site.scope, site.scope.emit, site.pieces(1)
    if not site.call.name.endswith("_with_payload"):
        return hashes.serialise(scope, pieces)
    packet = current_packet(emit)
    length = emit.resize(emit.get(packet, Packet, "payload_length"), I64)
    needed = emit.add(length, bits.most_bytes(pieces) + bits.SLACK)
    # The unused end of the arena is free until the deparser runs.
    buffer = scope.require_memory(
        context.make_room(emit, context.batch_buffer(emit, "arena"), needed)
    )
    fields = hashes.serialise(scope, pieces, buffer)
    emit.copy(emit.at(buffer, fields.size), emit.get(packet, Packet, "payload"), length)
    return hashes.HashInput(buffer, emit.add(fields.size, length))


def _checksum16(_: NativeV1Model, site: ExternSite) -> Value:
    given = hashes.serialise(site.scope, site.pieces(0))
    return hashes.compute(site.scope, "csum16", None, given, I16)


@contextmanager
def _indexed(site: ExternSite, array: Cells, position: int) -> Iterator[Value]:
    """The cell that an argument names. Out of range, the body is skipped, with a warning."""
    scope, emit, index = site.scope, site.scope.emit, site[position]
    wide = emit.resize(index, integer(max(index.type.width, 64)), is_signed(site.type_of(position)))
    done = emit.new_block()
    with emit.when(emit.compare(wide, ">=", array.size), rarely=True):
        scope.warn_once(site.call.span, partial(out_of_range_warning, array), site.typed(position))
        emit.branch(done)
    yield cells.cell_at(scope, array, wide)
    emit.enter(done)


def _count(model: NativeV1Model, site: ExternSite) -> None:
    emit, counter = site.scope.emit, model.target.state.resource(site.instance, CounterArray)
    with _indexed(site, counter, 0) as cell:
        cells.count(emit, cell, packet_length(emit))


def _execute_meter(model: NativeV1Model, site: ExternSite) -> None:
    emit, meter = site.scope.emit, model.target.state.resource(site.instance, MeterArray)
    with _indexed(site, meter, 0) as cell:
        site.put_number(1, cells.execute_meter(emit, meter, cell, packet_length(emit)))


def _read_direct_meter(model: NativeV1Model, site: ExternSite) -> None:
    """The meter ran when its table hit. After a miss the destination stays as it was."""
    emit = site.scope.emit
    if model.target.state.find_resource(site.instance) is not None:
        colour = emit.read(I8, last_colour(site.scope, site.instance))
        with emit.when(emit.compare(colour, "!=", NO_COLOUR)):
            site.put_number(0, colour)


def _read_register(model: NativeV1Model, site: ExternSite) -> None:
    register = model.target.state.resource(site.instance, RegisterArray)
    with _indexed(site, register, 1) as cell:
        site.put(0, cells.load_register(site.scope, register, cell))


def _write_register(model: NativeV1Model, site: ExternSite) -> None:
    register = model.target.state.resource(site.instance, RegisterArray)
    with _indexed(site, register, 0) as cell:
        cells.store_register(site.scope, register, cell, site[1])


EXTERNS: dict[str, Callable[[NativeV1Model, ExternSite], Operand]] = {
    **dict.fromkeys(KINDS, _request),
    **dict.fromkeys(CHECKSUM_EXTERNS, _checksum),
    "mark_to_drop": _mark_to_drop,
    "truncate": _truncate,
    "assert": _check,
    "assume": _check,
    "log_msg": _log_message,
    "random": _random,
    "hash": _hash,
    "Checksum16.get": _checksum16,
    "counter.count": _count,
    "direct_counter.count": lambda model, site: None,  # every hit counts, called or not
    "meter.execute_meter": _execute_meter,
    "direct_meter.read": _read_direct_meter,
    "register.read": _read_register,
    "register.write": _write_register,
}
