"""The externs and hashes that plugins have registered."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from interpreter.runtime.invocation import Invocation

PLUGIN_EXTERNS: dict[str, Callable[[Invocation], Any]] = {}
PLUGIN_HASHES: dict[str, Callable[[bytes], int]] = {}
