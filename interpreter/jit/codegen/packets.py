"""core.p4's externs: `packet_in`, `packet_out` and `verify`.

Cursors count bits. Where all of a program's headers are whole bytes, as nearly always, they stay
on byte boundaries and fields go straight to and from the frame.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from interpreter import ir
from interpreter.jit.codegen import bits, operators
from interpreter.jit.codegen.expressions import locate
from interpreter.jit.codegen.places import Cell
from interpreter.jit.codegen.records import PacketIn, PacketOut
from interpreter.jit.emitter import I64, Value, constant
from interpreter.jit.layout import CURSOR_SIZE, Address, Operand, is_header, is_scalar
from interpreter.runtime.limits import MAX_PACKET_BYTES, TOO_LONG
from interpreter.runtime.signals import DropCause
from interpreter.runtime.values import fixed_width

if TYPE_CHECKING:
    from interpreter.jit.codegen.scope import Scope


def room_to_emit(scope: Scope) -> int:
    """The limit is tested after each `emit`, so one may overshoot it."""
    return MAX_PACKET_BYTES + scope.unit.largest_emit + bits.SLACK


def require_small(scope: Scope, length: Value) -> None:
    scope.abandon_if(
        scope.emit.compare(length, ">", MAX_PACKET_BYTES), DropCause.OVERSIZE, TOO_LONG
    )


def _extract(scope: Scope, packet: Value, call: ir.ExternCall) -> None:
    emit, values, type_ = scope.emit, scope.values, call.parameters[0].type
    destination, place, varbit_width = call.argument(0), None, constant(I64, 0)
    for argument in call.arguments:
        if destination is not None and argument.value is destination:
            place = locate(scope, destination)
        elif argument.value is not None:
            varbit_width = _size(scope, argument.value)
    width = emit.add(varbit_width, fixed_width(type_))
    _require_bits(scope, packet, width)
    if len(call.arguments) > 1:
        scope.reject_if(emit.compare(width, ">", ir.bit_width(type_)), "HeaderTooShort")
    if destination is not None and isinstance(place, Cell):
        _read_fields(scope, packet, type_, place.address, varbit_width)
        place.displace_siblings(values)
        _advance_stack(scope, destination, place)
    elif place is not None:
        place.write(values, _peek(scope, packet, type_))
    emit.increase(emit.member(packet, PacketIn, "cursor"), width)


def _lookahead(scope: Scope, packet: Value, call: ir.ExternCall) -> Operand:
    _require_bits(scope, packet, constant(I64, fixed_width(call.type)))
    return _peek(scope, packet, call.type)


def _advance(scope: Scope, packet: Value, call: ir.ExternCall) -> None:
    width = _size(scope, _given(call, 0), whole_bytes=not scope.unit.flow.advances_by_bits)
    _require_bits(scope, packet, width)
    scope.emit.increase(scope.emit.member(packet, PacketIn, "cursor"), width)


def _length(scope: Scope, packet: Value, call: ir.ExternCall) -> Value:
    return operators.wrap(scope.emit, call.type, scope.emit.get(packet, PacketIn, "length"))


def _emit(scope: Scope, packet: Value, call: ir.ExternCall) -> None:
    data = _given(call, 0)
    _append(scope, packet, data.type, scope.evaluate(data))
    require_small(scope, scope.emit.lshr(scope.emit.get(packet, PacketOut, "cursor"), 3))


def verify(scope: Scope, call: ir.ExternCall) -> None:
    given = {a.parameter: scope.evaluate(a.value) for a in call.arguments if a.value}
    condition, error = (given[parameter] for parameter in call.parameters)
    scope.reject_if(scope.emit.not_(condition), error)


def _given(call: ir.ExternCall, position: int) -> ir.Expression:
    expression = call.argument(position)
    assert expression is not None
    return expression


def _size(scope: Scope, expression: ir.Expression, whole_bytes: bool = True) -> Value:
    width = scope.emit.resize(scope.evaluate(expression), I64)
    if whole_bytes:
        scope.reject_if(scope.emit.is_set(scope.emit.and_(width, 7)), "ParserInvalidArgument")
    return width


def _require_bits(scope: Scope, packet: Value, width: Value) -> None:
    emit = scope.emit
    total = emit.mul(emit.get(packet, PacketIn, "length"), 8)
    left = emit.sub(total, emit.get(packet, PacketIn, "cursor"))
    scope.reject_if(emit.compare(width, ">", left), "PacketTooShort")


def _peek(scope: Scope, packet: Value, type_: ir.Type) -> Operand:
    result = scope.values.allocate(type_)
    _read_fields(scope, packet, type_, result, constant(I64, 0))
    return scope.values.load(type_, result)


def _read_fields(
    scope: Scope, packet: Value, type_: ir.Type, target: Address, varbit_width: Value
) -> None:
    """The caller has made sure that the frame holds all of them."""
    emit, values = scope.emit, scope.values
    size = bits.bytes_covering(emit, emit.add(varbit_width, fixed_width(type_)))
    source, offset = _bytes_at_cursor(scope, packet, type_, size), 0
    if not _is_flat(type_):
        values.clear(type_, target)
    values.validate_all(type_, target)
    for leaf, address in values.leaves(type_, target):
        if is_scalar(leaf):
            width = ir.bit_width(leaf)
            end = offset + width
            covering = emit.read_big_endian(-(-end // 8) - offset // 8, source, offset // 8)
            field = emit.resize(emit.lshr(covering, -end % 8), values.layout.scalar_type(leaf))
            values.store(leaf, address, field if width else values.default(leaf))
            offset = end
            continue
        contents, length = address.plus(CURSOR_SIZE).pointer(emit), emit.lshr(varbit_width, 3)
        values.set_cursor(address, varbit_width)
        if offset % 8:
            covered = emit.add(length, offset // 8 + 1)
            bits.copy_bits(emit, contents, source, constant(I64, offset), length, covered)
        else:
            emit.copy(contents, emit.at(source, offset // 8), length)
        source, varbit_width = emit.at(source, length), constant(I64, 0)


def _is_flat(type_: ir.Type) -> bool:
    """Whether a value has no bytes but those of its scalars and its validity."""
    return is_scalar(type_) or (
        is_header(type_) and all(map(is_scalar, ir.component_types(type_) or ()))
    )


def _bytes_at_cursor(scope: Scope, packet: Value, type_: ir.Type, size: Value) -> Value:
    emit = scope.emit
    data, cursor = emit.get(packet, PacketIn, "data"), emit.get(packet, PacketIn, "cursor")
    if scope.unit.reads_whole_bytes:
        return emit.at(data, emit.lshr(cursor, 3))
    aligned = scope.values.reserve(-(-ir.bit_width(type_) // 8)).pointer(emit)
    bits.copy_bits(emit, aligned, data, cursor, size, emit.get(packet, PacketIn, "length"))
    return aligned


def _advance_stack(scope: Scope, destination: ir.Expression, place: Cell) -> None:
    """Extracting into `stack.next`, or into a member of it, moves `next` on."""
    if isinstance(destination, ir.Field) and place.owner:
        destination, place = destination.base, place.owner
    if isinstance(destination, ir.StackCursor) and destination.member == "next" and place.owner:
        stack = place.owner.address
        scope.values.set_cursor(stack, scope.emit.add(scope.values.cursor(stack), 1))


def _append(scope: Scope, packet: Value, type_: ir.Type, value: Operand) -> None:
    emit, values, plain = scope.emit, scope.values, ir.representation(type_)
    if isinstance(plain, ir.ArrayType):
        with emit.count(values.length(plain, value)) as (index, _):
            element = values.load(plain.element, values.element(plain.element, value, index))
            _append(scope, packet, plain.element, element)
    elif isinstance(plain, ir.RecordType | ir.TupleType) and not is_header(plain):
        for part, address in values.components(plain, value):
            _append(scope, packet, part, values.load(part, address))
    else:
        with values.if_present(plain, value):
            pieces = list(bits.pieces_of(values, plain, value, skip_invalid=False))
            data, cursor = (emit.get(packet, PacketOut, name) for name in ("data", "cursor"))
            end = bits.write_pieces(values, pieces, data, cursor, scope.unit.writes_whole_bytes)
            emit.put(packet, PacketOut, "cursor", end)


METHODS: dict[str, Callable[[Scope, Value, ir.ExternCall], Operand]] = {
    "packet_in.extract": _extract,
    "packet_in.lookahead": _lookahead,
    "packet_in.advance": _advance,
    "packet_in.length": _length,
    "packet_out.emit": _emit,
}
