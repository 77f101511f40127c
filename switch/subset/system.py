"""Calls into Linux's C library. As in the kernel, a failure is the negated errno."""

import ctypes
import time
from collections.abc import Callable

from switch.subset.memory import primitive

_libc = ctypes.CDLL(None, use_errno=True)


def _system_call(name: str, parameter_count: int, result_bits: int) -> Callable[..., int]:
    function = _libc[name]
    function.argtypes = [ctypes.c_int64] * parameter_count
    function.restype = ctypes.c_int32 if result_bits == 32 else ctypes.c_int64

    def call(*arguments: int) -> int:
        result: int = function(*arguments)
        return result if result >= 0 else -ctypes.get_errno()

    call.__name__ = name
    parameters = ", ".join(f"i64 %argument{index}" for index in range(parameter_count))
    widen = "sext i32 %result to i64" if result_bits == 32 else "add i64 %result, 0"
    body = f"""
        %result = call i{result_bits} @{name}({parameters})
        %wide = {widen}
        %failed = icmp slt i64 %wide, 0
        br i1 %failed, label %failure, label %success
    success:
        ret i64 %wide
    failure:
        %where = call ptr @__errno_location()
        %errno = load i32, ptr %where
        %code = sext i32 %errno to i64
        %negated = sub i64 0, %code
        ret i64 %negated"""
    declared = f"declare i{result_bits} @{name}({parameters})\ndeclare ptr @__errno_location()"
    return primitive(body, declared)(call)


ppoll = _system_call("ppoll", 4, 32)
read = _system_call("read", 3, 64)
recv = _system_call("recv", 4, 64)
recvmsg = _system_call("recvmsg", 3, 64)
realloc = _system_call("realloc", 2, 64)
sendmmsg = _system_call("sendmmsg", 4, 32)
writev = _system_call("writev", 3, 64)


@primitive(
    """
        %time = alloca [2 x i64]
        call i32 @clock_gettime(i64 %clock, ptr %time)
        %seconds = load i64, ptr %time
        %second_field = getelementptr i64, ptr %time, i64 1
        %fraction = load i64, ptr %second_field
        %whole = mul i64 %seconds, 1000000000
        %total = add i64 %whole, %fraction
        ret i64 %total""",
    "declare i32 @clock_gettime(i64, ptr)",
)
def nanoseconds(clock: int) -> int:
    return time.clock_gettime_ns(clock)
