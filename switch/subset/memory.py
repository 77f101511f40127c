"""Records and raw memory access, each with a Python form and a native one."""

import ctypes
from collections.abc import Callable
from typing import Annotated, Any, TypeVar, get_type_hints

U8 = Annotated[int, ctypes.c_uint8]
U16 = Annotated[int, ctypes.c_uint16]
U32 = Annotated[int, ctypes.c_uint32]
I32 = Annotated[int, ctypes.c_int32]
I64 = Annotated[int, ctypes.c_int64]
Address = I64

_Record = TypeVar("_Record", bound=type[ctypes.Structure])
_Function = TypeVar("_Function", bound=Callable[..., Any])

# The LLVM instructions that stand for a primitive. They see each parameter as an i64.
NATIVE_BODIES: dict[Callable[..., Any], str] = {}
NATIVE_DECLARATIONS: dict[Callable[..., Any], str] = {}


def record(structure: _Record) -> _Record:
    """Lay out a structure as C would, from its annotations."""
    hints = get_type_hints(structure, include_extras=True)
    structure._fields_ = [
        (name, getattr(hint, "__metadata__", [hint])[0]) for name, hint in hints.items()
    ]
    return structure


def primitive(native_body: str, declaration: str = "") -> Callable[[_Function], _Function]:
    """`declaration` has a line for each outside function that the body calls."""

    def register(function: _Function) -> _Function:
        NATIVE_BODIES[function] = native_body
        NATIVE_DECLARATIONS[function] = declaration
        return function

    return register


def _load(bits: int, manner: str = "load", ordering: str = ", align 1") -> str:
    return f"""
        %pointer = inttoptr i64 %address to ptr
        %narrow = {manner} i{bits}, ptr %pointer{ordering}
        %wide = zext i{bits} %narrow to i64
        ret i64 %wide"""


def _store(bits: int, manner: str = "store", ordering: str = ", align 1") -> str:
    return f"""
        %pointer = inttoptr i64 %address to ptr
        %narrow = trunc i64 %value to i{bits}
        {manner} i{bits} %narrow, ptr %pointer{ordering}
        ret i64 0"""


@primitive(_load(8))
def load8(address: int) -> int:
    return ctypes.c_uint8.from_address(address).value


@primitive(_store(8))
def store8(address: int, value: int) -> None:
    ctypes.c_uint8.from_address(address).value = value


@primitive(_load(32))
def load32(address: int) -> int:
    """In the machine's order, which is little-endian wherever the daemon runs."""
    return ctypes.c_uint32.from_address(address).value


@primitive(_store(32))
def store32(address: int, value: int) -> None:
    ctypes.c_uint32.from_address(address).value = value


@primitive("""
        %pointer = inttoptr i64 %address to ptr
        %word = load i64, ptr %pointer, align 1
        ret i64 %word""")
def load64(address: int) -> int:
    return ctypes.c_int64.from_address(address).value


@primitive(_load(32, "load atomic", " acquire, align 4"))
def load_acquire(address: int) -> int:
    """Read a word by which another CPU hands over memory."""
    return ctypes.c_uint32.from_address(address).value


@primitive(_store(32, "store atomic", " release, align 4"))
def store_release(address: int, value: int) -> None:
    ctypes.c_uint32.from_address(address).value = value


@primitive(
    """
        %to = inttoptr i64 %target to ptr
        %from = inttoptr i64 %source to ptr
        call void @llvm.memmove.p0.p0.i64(ptr %to, ptr %from, i64 %length, i1 false)
        ret i64 0""",
    "declare void @llvm.memmove.p0.p0.i64(ptr, ptr, i64, i1)",
)
def move(target: int, source: int, length: int) -> None:
    ctypes.memmove(target, source, length)


_Procedure = ctypes.CFUNCTYPE(None, ctypes.c_int64)


@primitive("""
        %callee = inttoptr i64 %function to ptr
        call void %callee(i64 %argument)
        ret i64 0""")
def call_native(function: int, argument: int) -> None:
    _Procedure(function)(argument)


def load_be16(address: int) -> int:
    return load8(address) << 8 | load8(address + 1)


def store_be16(address: int, value: int) -> None:
    store8(address, value >> 8)
    store8(address + 1, value)


def load_be32(address: int) -> int:
    return load_be16(address) << 16 | load_be16(address + 2)


def store_be32(address: int, value: int) -> None:
    store_be16(address, value >> 16)
    store_be16(address + 2, value)
