"""The eBPF filter: an accepted packet leaves, unchanged, by the port that it came in on."""

from __future__ import annotations

from interpreter import ir
from interpreter.reference.interface import Invocation
from interpreter.reference.packets import PacketIn
from interpreter.runtime.options import TargetOptions
from interpreter.state import CounterArray
from interpreter.targets import arrays, layout
from interpreter.targets.extern_host import Externs
from interpreter.targets.target import Target


def add_to_counter(target: EbpfFilter, call: Invocation) -> None:
    """The count stands in the counter's packets."""
    index, amount = call[0], call[1] if len(call) > 1 else 1
    if sparse := target.sparse.get(call.instance):
        index = sparse.claim(target, call, index)
    if index is not None and (counter := arrays.indexed(target, call, CounterArray, index)):
        counter.count(index, 0, packets=amount)


class EbpfFilter(Target):
    name = "ebpf"
    package = "ebpfFilter"
    port_bits = 32
    externs = Externs(
        {"CounterArray.increment": add_to_counter, "CounterArray.add": add_to_counter}
    )

    def __init__(self, program: ir.Program, options: TargetOptions | None = None) -> None:
        super().__init__(program, options)
        self._blocks = self.blocks(2, 2)
        self.sparse: dict[ir.ExternInstance | None, arrays.SparseIndex] = {}
        for instance in ir.find_all(program, ir.ExternInstance):
            if instance.type.name == "CounterArray":
                counter = layout.add_counter(self.state, instance)
                counter.unit = "packets"
                if layout.number_argument(instance, 1):
                    self.sparse[instance] = arrays.SparseIndex(counter)
        for table in self.state.tables.values():
            for store in layout.property_instances(table, "implementation"):
                table.make_room(layout.number_argument(store, 0))

    def receive(self, port: int, data: bytes) -> None:
        parser, filter_ = self._blocks
        arguments = [PacketIn(data, whole_bytes=False), None]
        if rejection := self.run_block(parser, arguments):
            self.drop_rejected(rejection)
            return
        arguments = [arguments[1], None]
        self.run_block(filter_, arguments)
        if arguments[1]:
            self.send(port, data)
        else:
            verdict = filter_.parameters[1]
            self.drop_as_asked(verdict, f"because nothing set {verdict.name}")
