"""`Switch(Parse, Pipeline, Deparse)`: one packet in, at most one out."""

from __future__ import annotations

from interpreter import ir
from interpreter.reference.causes import Origin
from interpreter.reference.interface import Invocation
from interpreter.reference.packets import PacketIn, PacketOut
from interpreter.runtime.options import TargetOptions
from interpreter.runtime.values import default_value
from interpreter.targets.extern_host import Externs
from interpreter.targets.target import Target


def drop(target: ThreeStage, call: Invocation) -> None:
    target.dropped_by = target.blame(call)


class ThreeStage(Target):
    name = "three-stage"
    package = "Switch"
    port_bits = 8
    externs = Externs({"drop": drop})

    def __init__(self, program: ir.Program, options: TargetOptions | None = None) -> None:
        super().__init__(program, options)
        self.parser, self.pipeline, self.deparser = self.blocks(3, 2, 2)
        self.metadata_type = self.parser.parameters[2].type
        self.require_fields(self.metadata_type, "ingress_port", "packet_length", "egress_port")
        self.dropped_by: Origin | None = None

    def receive(self, port: int, data: bytes) -> None:
        metadata = default_value(self.metadata_type)
        metadata.set_number("ingress_port", port)
        metadata.set_number("packet_length", len(data))
        self.dropped_by = None

        reader = PacketIn(data)
        arguments = [reader, None, metadata]
        if rejection := self.run_block(self.parser, arguments):
            self.drop_rejected(rejection)
            return

        arguments = arguments[1:]
        self.run_block(self.pipeline, arguments)
        headers, metadata = arguments
        if self.dropped_by:
            self.drop_by(self.dropped_by)
            return

        writer = PacketOut()
        self.run_block(self.deparser, [writer, headers])
        self.send(metadata["egress_port"], writer.followed_by(reader.payload))
