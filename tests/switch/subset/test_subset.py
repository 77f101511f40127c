"""The subset means the same as Python and as machine code."""

import ctypes
import errno
from ctypes import addressof
from itertools import product
from typing import Annotated

import pytest

from interpreter.jit.machine import MachineCode
from switch.subset.memory import I32, I64, U8, U16, load_be32, move, record, store_be32
from switch.subset.system import read
from switch.subset.translate import symbol, translate

LIMIT = 12
NUMBERS = [-70_000, -3, -1, 0, 1, 2, 7, 255, 256, 70_000]


@record
class Cell(ctypes.Structure):
    small: U8
    signed: I32
    middle: U16


@record
class Sheet(ctypes.Structure):
    total: I64
    cells: Annotated[list, Cell * 3]


def arithmetic(sheet: Sheet, a: int, b: int):
    size = max(a, -a)
    return ((a + b) * (a - b) ^ a & ~b | b >> 2) + (a << 3) + size // 7 + size % 5 + min(a, b)


def logic(sheet: Sheet, a: int, b: int):
    return (a and b) + 2 * (a or b or 9) + (not a) + (4 if a <= b else 8) + (a > b) + (a in (b, 7))


def conditions(sheet: Sheet, a: int, b: int):
    if not (a > 0 and (b < 2 or not b & 1)) or a == b:
        sheet.total = 5
    return 1 if a and b and a != 7 else 2


def loops(sheet: Sheet, a: int, b: int):
    for index in range(min(a, 5), LIMIT if a > -5 else a):
        if index == b:
            continue
        if index > 9 and b < 0:
            break
        sheet.total += index
    while b > 0:
        b >>= 1
        if b == 3:
            return -1
    return sheet.total


def second_cell(sheet: Sheet) -> Cell:
    return Cell.from_address(addressof(sheet.cells[1]))


def fields(sheet: Sheet, a: int, b: int):
    cell = second_cell(sheet)
    cell.small = a
    cell.signed = b
    sheet.cells[a & 1].middle -= b
    store_be32(addressof(sheet), a)
    move(addressof(sheet) + 1, addressof(sheet), 4)
    return cell.small + cell.signed + cell.middle + load_be32(addressof(sheet) + 2)


def failed_call(sheet: Sheet, a: int, b: int):
    return read(-1, addressof(sheet), 1)


def uses_a_list(a: int):
    return [a]


@pytest.mark.parametrize("function", [arithmetic, logic, conditions, loops, fields, failed_call])
def test_both_forms_agree(function):
    integer = ctypes.c_int64
    code = MachineCode(translate([function]))
    compiled = code.function(symbol(function), integer, ctypes.POINTER(Sheet), integer, integer)
    for a, b in product(NUMBERS, repeat=2):
        expected, found = Sheet(), Sheet()
        assert compiled(found, a, b) == function(expected, a, b), (a, b)
        assert bytes(found) == bytes(expected)


def test_a_failed_call_gives_its_errno():
    assert failed_call(Sheet(), 0, 0) == -errno.EBADF


def test_the_rest_of_python_is_refused():
    with pytest.raises(NotImplementedError, match=r"test_subset.py:\d+: cannot compile \[a\]"):
        translate([uses_a_list])
