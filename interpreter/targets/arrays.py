"""Indexing arrays of counters, meters and registers, as every architecture does."""

from typing import TypeVar

from interpreter.reference.interface import Invocation
from interpreter.reference.values import Value, pack, unpack
from interpreter.state import Cells, CounterArray, MeterArray, RegisterArray
from interpreter.targets.extern_host import ExternHost

C = TypeVar("C", CounterArray, MeterArray, RegisterArray)


def indexed(target: ExternHost, call: Invocation, kind: type[C], index: int) -> C | None:
    """The array that `call` is on; None, with a warning, if `index` is out of its range."""
    cells = target.state.resource(call.instance, kind)
    if 0 <= index < cells.size:
        return cells
    target.warn(call.span, out_of_range_warning(cells, index))
    return None


def out_of_range_warning(cells: Cells, index: int) -> str:
    return (
        f"index {index} is outside {cells.kind} {cells.name}[0..{cells.size - 1}]; nothing is done"
    )


def read_register(target: ExternHost, call: Invocation, index: int) -> Value | None:
    register = indexed(target, call, RegisterArray, index)
    return register and unpack(register.element, register.load(index))


def write_register(target: ExternHost, call: Invocation) -> None:
    """`write(index, value)`."""
    if register := indexed(target, call, RegisterArray, call[0]):
        register.store(call[0], pack(register.element, call[1]))
