"""The uBPF model, as p4c's uBPF test runtime runs it.

A packet leaves by `output_port`, which starts as 0. One that the parser rejects passes unchanged.
"""

from __future__ import annotations

from interpreter import ir
from interpreter.reference.causes import Origin
from interpreter.reference.interface import Invocation
from interpreter.reference.packets import PacketIn, PacketOut
from interpreter.runtime.options import TargetOptions
from interpreter.runtime.values import Composite, Value, default_value, pack, unpack
from interpreter.state import RegisterArray
from interpreter.targets import arrays, layout
from interpreter.targets.extern_host import Externs
from interpreter.targets.hashes import fold
from interpreter.targets.target import Target
from interpreter.targets.ubpf.lookup3 import lookup3

EXTERNS: Externs[Ubpf] = Externs()


@EXTERNS.add("mark_to_drop", "mark_to_pass")
def mark(target: Ubpf, call: Invocation) -> None:
    target.dropped_by = target.blame(call) if call.expression.name == "mark_to_drop" else None


@EXTERNS.add("truncate")
def truncate(target: Ubpf, call: Invocation) -> None:
    target.max_length = call[0] or None


@EXTERNS.add("ubpf_time_get_ns")
def time_now(target: Ubpf, call: Invocation) -> int:
    return target.state.clock.now()


@EXTERNS.add("hash")
def hash_(target: Ubpf, call: Invocation) -> None:
    call[0] = lookup3(call.bits(2).to_bytes())


@EXTERNS.add("csum_replace2", "csum_replace4")
def replace_in_checksum(target: Ubpf, call: Invocation) -> int:
    """RFC 1624, equation 3."""
    checksum, old, new = call.values
    ones = (1 << ir.bit_width(call.type_of(1))) - 1
    return fold((checksum ^ 0xFFFF) + (old ^ ones) + new) ^ 0xFFFF


@EXTERNS.add("Register.read")
def read_register(target: Ubpf, call: Invocation) -> Value:
    register = target.state.resource(call.instance, RegisterArray)
    index = target.sparse[call.instance].find(pack(call.type_of(0), call[0]))
    return None if index is None else unpack(register.element, register.load(index))


@EXTERNS.add("Register.write")
def write_register(target: Ubpf, call: Invocation) -> None:
    register = target.state.resource(call.instance, RegisterArray)
    index = target.sparse[call.instance].claim(target, call, pack(call.type_of(0), call[0]))
    if index is not None:
        register.store(index, pack(register.element, call[1]))


class Ubpf(Target):
    name = "ubpf"
    package = "ubpf"
    port_bits = 32
    externs = EXTERNS
    field_list_externs = frozenset({"hash"})

    def __init__(self, program: ir.Program, options: TargetOptions | None = None) -> None:
        super().__init__(program, options)
        # The model's first version has no standard metadata.
        is_first = len(self.blocks(None, None, 2)[0].parameters) == 3
        self._blocks = self.blocks(3, 2, 2) if is_first else self.blocks(4, 3, 2)
        for standard in self._blocks[0].parameters[3:]:
            self.require_fields(standard.type, "input_port", "output_action", "output_port")
        self.dropped_by: Origin | None = None
        self.max_length: int | None = None
        self.sparse: dict[ir.ExternInstance | None, arrays.SparseIndex] = {
            instance: arrays.SparseIndex(layout.add_register(self.state, instance))
            for instance in ir.find_all(program, ir.ExternInstance)
            if instance.type.name == "Register"
        }

    def receive(self, port: int, data: bytes) -> None:
        parser, pipeline, deparser = self._blocks
        self.dropped_by = self.max_length = None
        metadata = [default_value(parameter.type) for parameter in parser.parameters[2:]]
        for standard in metadata[1:]:
            standard.set_number("input_port", port)
            standard.set_number("packet_length", len(data))
            standard.set_member("output_action", "PASS")

        reader = PacketIn(data, whole_bytes=False)
        arguments = [reader, None, *metadata]
        if self.run_block(parser, arguments):
            port = arguments[3]["output_port"] if len(arguments) > 3 else 0
            self.send(port, data, ", unchanged")
            return
        arguments = arguments[1:]
        self.run_block(pipeline, arguments)
        if self.dropped_by:
            self.drop_by(self.dropped_by)
            return

        writer = PacketOut()
        self.run_block(deparser, [writer, arguments[0]])
        data = writer.followed_by(reader.payload)[: self.max_length]
        self._dispose(data, arguments[2] if len(arguments) > 2 else None)

    def _dispose(self, data: bytes, standard: Composite | None) -> None:
        if standard is None:
            self.send(0, data)
            return
        if standard["clone"]:
            original = self.trace
            self.trace = original.fork("clone", data) if original else None
            self.count_copies(1)
            self.send(standard["clone_port"], data)
            self.trace = original
        if standard.member("output_action") in ("PASS", "REDIRECT"):
            self.send(standard["output_port"], data)
        else:
            self.drop_as_asked((standard.type, "output_action"), "by its output_action")
