"""`Switch(Parse, Pipeline, Deparse)`: one packet in, at most one out."""

from __future__ import annotations

from interpreter import ir
from interpreter.runtime.externs import Externs
from interpreter.targets.architecture import Architecture
from interpreter.targets.builder import Builder, Call


def drop(target: ThreeStage, call: Call) -> None:
    call.flow.set(target.is_dropped, True)
    target.remember(call, "drop")


class ThreeStage(Architecture):
    name = "three-stage"
    package = "Switch"
    port_bits = 8
    externs = Externs({"drop": drop})

    def describe(self, flow: Builder) -> None:
        parser, pipeline, deparser = self.blocks(3, 2, 2)
        headers, metadata = (flow.variable(each.name, each.type) for each in pipeline.parameters)
        self.require_fields(metadata.type, "ingress_port", "packet_length", "egress_port")
        self.is_dropped = flow.variable("is_dropped", ir.BOOL)

        flow.set(metadata["ingress_port"], flow.port)
        flow.set(metadata["packet_length"], flow.length)
        with flow.when(flow.parse(parser, headers, metadata).rejected):
            flow.drop(self.why_rejected)
        flow.apply(pipeline, headers, metadata)
        with flow.when(self.is_dropped):
            flow.drop(self.dropped_by("drop"))
        flow.apply(deparser, headers)
        flow.reassemble()
        flow.explain(lambda: self.note_ignored("drop", " after the pipeline"))
        flow.send(metadata["egress_port"])
