"""The loop's entry points, as Python or as machine code."""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from switch.ports.loop.forward import forward, run_engine
from switch.ports.loop.records import Loop, Switch
from switch.ports.loop.transmit import transmit


class LoopCode(NamedTuple):
    forward: Callable[[Loop], None]
    run_engine: Callable[[Loop, int], None]
    transmit: Callable[[Loop, Switch, int, int], None]


INTERPRETED = LoopCode(forward, run_engine, transmit)


@cache
def compile_loop() -> LoopCode:
    """Needs llvmlite. The functions that it gives run without the GIL, and hold no state."""
    from interpreter.jit.machine import MachineCode
    from switch.subset.translate import symbol, translate

    code = MachineCode(translate(INTERPRETED))
    loop, integer = ctypes.POINTER(Loop), ctypes.c_int64
    return LoopCode(
        code.function(symbol(forward), None, loop),
        code.function(symbol(run_engine), None, loop, integer),
        code.function(symbol(transmit), None, loop, ctypes.POINTER(Switch), integer, integer),
    )
