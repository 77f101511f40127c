"""Between native memory and the reference engine's values, for externs that run in Python."""

from __future__ import annotations

from itertools import islice

from interpreter import ir
from interpreter.jit.layout import CURSOR_SIZE, Layout, is_header, is_scalar
from interpreter.runtime.values import Bits, Value, compose, wrap

_HAVE_CURSORS = (ir.ArrayType, ir.TaggedUnionType)


def decode(layout: Layout, type_: ir.Type, memory: memoryview) -> Value:
    plain = ir.representation(type_)
    if is_scalar(plain):
        number = int.from_bytes(memory[: layout.size(plain)], "little")
        if isinstance(plain, ir.ObjectType):
            return [None, *layout.instance_numbers][number]
        if plain is ir.INTEGER:
            return wrap(ir.BitsType(layout.scalar_type(plain).width, signed=True), number)
        return layout.strings[number] if plain is ir.STRING else wrap(plain, number)
    cursor = int.from_bytes(memory[:CURSOR_SIZE], "little")
    if isinstance(plain, ir.VarbitType):
        data = memory[CURSOR_SIZE : CURSOR_SIZE + -(-cursor // 8)]
        return Bits(int.from_bytes(data, "big") >> -cursor % 8, cursor)
    parts = islice(layout.parts(plain), cursor if isinstance(plain, ir.ListType) else None)
    components = [decode(layout, part.type, memory[part.offset :]) for part in parts]
    value = compose(plain, components, valid=not is_header(plain) or bool(memory[0]))
    if isinstance(plain, _HAVE_CURSORS):
        value.cursor = cursor
    return value


def encode(layout: Layout, type_: ir.Type, value: Value) -> bytes:
    """A plugin's value is cut to the type, since native code trusts what it finds in memory."""
    plain, size = ir.representation(type_), layout.size(type_)
    if isinstance(plain, ir.ObjectType):
        return int(layout.instance_numbers.get(value, 0)).to_bytes(size, "little")
    if is_scalar(plain):
        number: int = layout.string_number(value) if plain is ir.STRING else int(value)
        width: int = layout.scalar_type(plain).width
        return (number & ((1 << width) - 1)).to_bytes(size, "little")
    if isinstance(plain, ir.VarbitType):
        data: bytes = value.to_bytes()[: plain.max_width // 8]
        return (_cursor(8 * len(data)) + data).ljust(size, b"\0")
    pairs = list(zip(layout.parts(plain), value, strict=False))
    start = bytes([bool(value.valid)]) if is_header(plain) else b""
    if isinstance(plain, ir.ListType):
        start = _cursor(len(pairs))
    elif isinstance(plain, _HAVE_CURSORS):
        start = _cursor(min(value.cursor, len(pairs)))
    components = b"".join(encode(layout, part.type, item) for part, item in pairs)
    return (start + components).ljust(size, b"\0")


def _cursor(number: int) -> bytes:
    return number.to_bytes(CURSOR_SIZE, "little")
