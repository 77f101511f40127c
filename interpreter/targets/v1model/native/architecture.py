"""V1Model as code generation sees it, and what the writers of its flow share."""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence

from interpreter.jit.codegen import cells, operators
from interpreter.jit.codegen.expressions import locate
from interpreter.jit.codegen.externs import ExternSite
from interpreter.jit.codegen.layout import Operand
from interpreter.jit.codegen.scope import Scope
from interpreter.jit.codegen.unit import Unit
from interpreter.jit.emitter import I8, LlvmType, Value
from interpreter.reference.externs import extern_name
from interpreter.state import CustomCrc, Table
from interpreter.targets.registry import PLUGIN_EXTERNS, PLUGIN_HASHES
from interpreter.targets.v1model.native import externs
from interpreter.targets.v1model.native.packets import Packets
from interpreter.targets.v1model.native.queues import Queues
from interpreter.targets.v1model.native.requests import Requests
from interpreter.targets.v1model.target import V1Model


class NativeV1Model:
    plugin_externs: Container[str] = PLUGIN_EXTERNS
    plugin_hashes: Container[str] = PLUGIN_HASHES

    def __init__(self, target: V1Model) -> None:
        self.target = target
        self.custom_crcs: Mapping[object, CustomCrc] = target.custom_crcs
        self.unit = Unit(target, self)
        self.requests = Requests(target)
        self.packets = Packets(self.unit, target)
        stamps_time = self.requests.reads("enq_timestamp", "deq_timedelta")
        self.queues = Queues(self.unit, target, self.packets, stamps_time)

    def define(self, name: str, parameters: Sequence[LlvmType]) -> Scope:
        """A step of the flow: a function that gives a `Status`."""
        return Scope(self.unit, self.unit.module.define(name, I8, parameters))

    def run_plugin_hash(self, algorithm: str, data: bytes) -> int:
        return self.target.hash(algorithm, data)

    def write_extern(self, site: ExternSite) -> Operand:
        return externs.EXTERNS[extern_name(site.call)](self, site)

    def write_table_applied(self, scope: Scope, table: Table, handle: Value) -> None:
        emit = scope.emit
        for counter in table.direct_counters:
            cells.count(emit, cells.cell_at(scope, counter, handle), externs.packet_length(emit))
        for meter in table.direct_meters:
            cell = cells.cell_at(scope, meter, handle)
            hit = emit.compare(handle, "!=", table.default_handle)
            with emit.when(emit.or_(hit, cells.meter_is_configured(emit, cell))):
                colour = cells.execute_meter(emit, meter, cell, externs.packet_length(emit))
                emit.write(colour, externs.last_colour(scope, meter.declaration))
                if destination := self.target.meter_destinations[meter]:
                    value = operators.wrap(emit, destination.type, colour)
                    locate(scope, destination).write(scope.values, value)
