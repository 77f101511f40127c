"""Indexing arrays of counters, meters and registers, as every architecture does."""

from typing import TypeVar

from interpreter.reference.interface import Invocation
from interpreter.runtime.values import Value, pack, unpack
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


class SparseIndex:
    """Makes an array a BPF hash map: any key will do, and the size bounds how many there are.

    A key has the cell of its own number where it can, so that the control plane finds it there.
    """

    def __init__(self, cells: Cells) -> None:
        self._cells = cells
        self._by_key: dict[int, int] = {}
        self._taken: set[int] = set()
        self._spare = iter(reversed(range(cells.size)))

    def find(self, key: int) -> int | None:
        if key in self._by_key:
            return self._by_key[key]
        return key if key < self._cells.size and key not in self._taken else None

    def claim(self, target: ExternHost, call: Invocation, key: int) -> int | None:
        """None, with a warning, if the key is new and the map is full."""
        index = self.find(key)
        if index is None:
            index = next(filter(self._is_free, self._spare), None)
        if index is None:
            cells = self._cells
            message = f"{cells.kind} {cells.name} is full with {cells.size} keys; nothing is done"
            target.warn(call.span, message)
            return None
        self._by_key[key] = index
        self._taken.add(index)
        return index

    def _is_free(self, index: int) -> bool:
        start = index * self._cells.stride
        is_written = any(self._cells.buffer[start : start + self._cells.stride])
        return index not in self._taken and not is_written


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
