"""One program's LLVM module, with all that is needed to link and run it."""

from __future__ import annotations

from collections.abc import Container, Hashable, Mapping
from typing import TYPE_CHECKING, Protocol

from interpreter import ir
from interpreter.jit.codegen.host import Host
from interpreter.jit.codegen.layout import Layout, Operand
from interpreter.jit.emitter import POINTER, Emitter, Module, Value
from interpreter.reference.externs import extern_name
from interpreter.reference.interface import Architecture
from interpreter.runtime.values import fixed_width
from interpreter.state import CustomCrc, Table

if TYPE_CHECKING:
    from interpreter.jit.codegen.externs import ExternSite
    from interpreter.jit.codegen.scope import Scope


class NativeArchitecture(Protocol):
    """All that code generation asks of an architecture, beyond what the evaluator does."""

    plugin_externs: Container[str]
    plugin_hashes: Container[str]
    custom_crcs: Mapping[object, CustomCrc]  # by call or instance

    def run_plugin_hash(self, algorithm: str, data: bytes) -> int:
        """At most 64 bits."""

    def write_extern(self, site: ExternSite) -> Operand:
        """Any extern that neither core.p4 nor a plugin provides."""

    def write_table_applied(self, scope: Scope, table: Table, handle: Value) -> None:
        """The entry's direct resources."""


class Unit:
    """The code holds no addresses. It finds the state through *links*: exported words, each known
    by a key, which are filled in once the code is loaded.
    """

    def __init__(self, target: Architecture, architecture: NativeArchitecture) -> None:
        self.target, self.state = target, target.state
        self.architecture = architecture
        self.module = Module("program")
        self.layout = Layout(target.program)
        self.host = Host(self.layout)
        self.links: dict[Hashable, Value] = {}

        self.extern_calls = ir.find_all(target.program, ir.ExternCall)
        extracted, emitted = map(self._types_given_to, ("packet_in.extract", "packet_out.emit"))
        self.reads_whole_bytes = all(fixed_width(type_) % 8 == 0 for type_ in extracted)
        self.writes_whole_bytes = all(map(_emits_whole_bytes, emitted))
        self.largest_emit = max((-(-ir.bit_width(type_) // 8) for type_ in emitted), default=0)

    def follow(self, emit: Emitter, key: Hashable, name: str) -> Value:
        """The pointer in the link `key`."""
        if key not in self.links:
            self.links[key] = self.module.variable(f"link.{name}", 8, export=True)
        return emit.read(POINTER, self.links[key])

    def _types_given_to(self, method: str) -> list[ir.Type]:
        return [
            call.parameters[0].type for call in self.extern_calls if extern_name(call) == method
        ]


def _emits_whole_bytes(type_: ir.Type) -> bool:
    components = ir.component_types(type_)
    if components is None or isinstance(ir.representation(type_), ir.HeaderType):
        return fixed_width(type_) % 8 == 0
    return all(map(_emits_whole_bytes, set(components)))
