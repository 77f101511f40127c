"""The uBPF model, as p4c's uBPF test runtime runs it.

A packet leaves by `output_port`, which starts as 0. One that the parser rejects passes unchanged.
"""

from __future__ import annotations

from interpreter import ir
from interpreter.runtime.externs import Externs
from interpreter.runtime.flow import BIT32
from interpreter.state import RegisterArray, header_count
from interpreter.targets.architecture import Architecture
from interpreter.targets.builder import Builder, Call
from interpreter.targets.externs import fold, from_cell, to_cell
from interpreter.targets.sparse import SparseIndex
from interpreter.targets.terms import Term, term
from interpreter.targets.ubpf.vocabulary import VOCABULARY

_SHORTEST_TRUNCATION = 14  # an Ethernet header

EXTERNS: Externs[Ubpf] = Externs({"ubpf_time_get_ns": lambda _, call: call.flow.now})


@EXTERNS.add("mark_to_drop", "mark_to_pass")
def mark(target: Ubpf, call: Call) -> None:
    call.flow.set(target.is_dropped, call.name == "mark_to_drop")
    why = f": {call.name} replaces it"
    call.flow.explain(lambda: target.note_ignored("mark", why))
    target.remember(call, "mark")


@EXTERNS.add("truncate")
def truncate(target: Ubpf, call: Call) -> None:
    call.flow.set(target.max_length, call[0])


@EXTERNS.add("hash")
def hash_(_: Ubpf, call: Call) -> None:
    call[0] = call.flow.hash("lookup3", call[2])


@EXTERNS.add("csum_replace2", "csum_replace4")
def replace_in_checksum(_: Ubpf, call: Call) -> Term:
    """RFC 1624, equation 3."""
    return ~fold((~call[0]).bits(64) + ~call[1] + call[2])


@EXTERNS.add("Register.read")
def read_register(target: Ubpf, call: Call) -> Term:
    flow, register = call.flow, target.state.resource(call.instance, RegisterArray)
    cell = flow.let(0, ir.BitsType(8 * register.stride))
    with target.sparse[register].find(to_cell(call, call[0])) as index:
        flow.set(cell, flow.load(register, index))
    return from_cell(call, register.element, cell)


@EXTERNS.add("Register.write")
def write_register(target: Ubpf, call: Call) -> None:
    register = target.state.resource(call.instance, RegisterArray)
    with target.sparse[register].claim(target, call, to_cell(call, call[0])) as index:
        call.flow.store(register, index, to_cell(call, call[1]))


class Ubpf(Architecture):
    name = "ubpf"
    package = "ubpf"
    vocabulary = VOCABULARY
    port_bits = 32
    externs = EXTERNS
    field_list_externs = frozenset({"hash"})

    def describe(self, flow: Builder) -> None:
        # The model's first version has no standard metadata.
        is_first = len(self.blocks(None, None, 2)[0].parameters) == 3
        parser, pipeline, deparser = self.blocks(3, 2, 2) if is_first else self.blocks(4, 3, 2)
        arguments = [flow.variable(each.name, each.type) for each in pipeline.parameters]
        self.is_dropped = flow.variable("is_dropped", ir.BOOL)
        self.max_length = flow.variable("max_length", BIT32)  # 0 for no limit
        self.sparse = {each: _index_of(flow, each) for each in self.state.registers.values()}
        flow.result.advances_by_bits = True

        for standard in arguments[2:]:
            self.require_fields(standard.type, "input_port", "output_action", "output_port")
            flow.set(standard["input_port"], flow.port)
            flow.set(standard["packet_length"], flow.length)
            flow.set(standard["output_action"], "PASS")
        port = term(0, BIT32) if is_first else arguments[2]["output_port"]
        with flow.when(flow.parse(parser, *arguments).rejected):
            flow.send(port, remark=lambda: ", unchanged")
        flow.apply(pipeline, *arguments)
        with flow.when(self.is_dropped):
            flow.drop(self.dropped_by("mark"))

        flow.apply(deparser, arguments[0])
        flow.reassemble()
        with flow.when(self.max_length > _SHORTEST_TRUNCATION):
            flow.truncate(self.max_length)
        with flow.otherwise(), flow.when(self.max_length != 0):
            flow.truncate(_SHORTEST_TRUNCATION)
        for standard in arguments[2:]:
            self._follow_metadata(flow, standard)
        flow.send(port)

    def _follow_metadata(self, flow: Builder, standard: Term) -> None:
        with (
            flow.when(standard["clone"]),
            flow.clone_to(standard["clone_port"], "clone") as replica,
        ):
            flow.send(replica["port"])
        action = standard["output_action"]
        with flow.when((action != "PASS") & (action != "REDIRECT")):
            flow.drop(
                lambda: self.why_set((standard.type, "output_action"), "by its output_action")
            )


def _index_of(flow: Builder, register: RegisterArray) -> SparseIndex:
    assert isinstance(register.declaration, ir.ExternInstance)
    key = register.declaration.type.arguments[1]
    return SparseIndex(flow, register, ir.bit_width(key) + header_count(key))
