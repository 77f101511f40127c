"""The uBPF model: a packet passes back out of its port, unless it is redirected or dropped.

One that the parser rejects passes unchanged, as it does in p4c's uBPF test runtime.
"""

from __future__ import annotations

from interpreter import ir
from interpreter.diagnostics import Span
from interpreter.reference.interface import Invocation
from interpreter.reference.packets import PacketIn, PacketOut
from interpreter.reference.signals import DropCause
from interpreter.reference.values import Composite, Value, default_value
from interpreter.targets import arrays, layout
from interpreter.targets.extern_host import Externs
from interpreter.targets.hashes import fold
from interpreter.targets.options import TargetOptions
from interpreter.targets.target import Target
from interpreter.targets.ubpf.lookup3 import lookup3

EXTERNS: Externs[Ubpf] = Externs({"Register.write": arrays.write_register})


@EXTERNS.add("mark_to_drop", "mark_to_pass")
def mark(target: Ubpf, call: Invocation) -> None:
    target.dropped_at = call.span if call.expression.name == "mark_to_drop" else None


@EXTERNS.add("truncate")
def truncate(target: Ubpf, call: Invocation) -> None:
    target.max_length = call[0]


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
    return arrays.read_register(target, call, call[0])


class Ubpf(Target):
    name = "ubpf"
    package = "ubpf"
    port_bits = 32
    externs = EXTERNS
    field_list_externs = frozenset({"hash"})

    def __init__(self, program: ir.Program, options: TargetOptions | None = None) -> None:
        super().__init__(program, options)
        self._blocks = self.blocks(None, None, 2)
        self.dropped_at: Span | None = None
        self.max_length: int | None = None
        for instance in ir.find_all(program, ir.ExternInstance):
            if instance.type.name == "Register":
                layout.add_register(self.state, instance)

    def receive(self, port: int, data: bytes) -> None:
        parser, pipeline, deparser = self._blocks
        self.dropped_at = self.max_length = None
        # The model's first version has no standard metadata.
        metadata = [default_value(parameter.type) for parameter in parser.parameters[2:]]
        for standard in metadata[1:]:
            standard.set_number("input_port", port)
            standard.set_number("packet_length", len(data))
            standard.set_member("output_action", "PASS")

        reader = PacketIn(data, whole_bytes=False)
        arguments = [reader, None, *metadata]
        if self.run_block(parser, arguments):
            self.send(port, data, ", unchanged, because the parser rejected it")
            return
        arguments = arguments[1:]
        self.run_block(pipeline, arguments)
        if self.dropped_at:
            reason = f"by mark_to_drop at {self.dropped_at.brief}"
            self.drop(DropCause.PROGRAM, reason, self.dropped_at)
            return

        writer = PacketOut()
        self.run_block(deparser, [writer, arguments[0]])
        data = writer.followed_by(reader.payload)[: self.max_length]
        self._dispose(port, data, arguments[2] if len(arguments) > 2 else None)

    def _dispose(self, port: int, data: bytes, standard: Composite | None) -> None:
        if standard is None:
            self.send(port, data)
            return
        if standard["clone"]:
            original = self.trace
            self.trace = original.fork("clone", data) if original else None
            self.count_copies(1)
            self.send(standard["clone_port"], data)
            self.trace = original
        match standard.member("output_action"):
            case "PASS":
                self.send(port, data)
            case "REDIRECT":
                self.send(standard["output_port"], data)
            case _:
                self.drop_as_asked(standard.type, "output_action", "by its output_action")
