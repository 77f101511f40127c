"""V1Model's packet flow, as bmv2's simple_switch executes it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from operator import getitem

from interpreter import ir
from interpreter.reference.packets import PacketIn, PacketOut
from interpreter.runtime.display import at
from interpreter.runtime.options import TargetOptions
from interpreter.runtime.outcomes import Engine
from interpreter.runtime.signals import DropCause
from interpreter.runtime.values import Value, copy, default_value, wrap
from interpreter.state import Table
from interpreter.targets.traffic_manager import TrafficManager
from interpreter.targets.v1model import layout, verdicts
from interpreter.targets.v1model.externs import EXTERNS, NUMBERS
from interpreter.targets.v1model.packet import InstanceType, Packet


class V1Model(TrafficManager[Packet]):
    name = "v1model"
    package = "V1Switch"
    externs = EXTERNS
    numbers = NUMBERS
    field_list_externs = layout.CHECKSUM_EXTERNS | {"hash"}

    def __init__(self, program: ir.Program, options: TargetOptions | None = None) -> None:
        super().__init__(program, options)
        blocks = self.blocks(4, 2, 3, 3, 2, 2)
        self.parser, self.verify, self.ingress_control = blocks[:3]
        self.egress_control, self.update, self.deparser = blocks[3:]
        _, self.headers_type, self.meta_type, self.standard_type = (
            parameter.type for parameter in self.parser.parameters
        )
        self.require_fields(self.standard_type, "egress_spec", "parser_error", "priority")
        layout.declare_state(self)
        self.meter_destinations = {
            meter: layout.meter_destination(table, meter.declaration)
            for table in self.state.tables.values()
            for meter in table.direct_meters
        }

    def native_engine(self) -> Engine:
        from interpreter.targets.v1model.native import JitEngine  # loads LLVM

        return JitEngine(self)

    def new_packet(self, port: int, data: bytes) -> Packet:
        packet = self._blank(data, InstanceType.NORMAL)
        packet.standard.set_number("ingress_port", port)
        packet.standard.set_number("ingress_global_timestamp", self.state.clock.now() // 1000)
        return packet

    def ingress(self, packet: Packet) -> None:
        ingress_port = packet.standard["ingress_port"]
        self._parse(packet)
        self._run_control(self.verify, packet)
        if packet.checksum_failed:
            packet.standard["checksum_error"] = 1
        self._run_control(self.ingress_control, packet)

        if packet.clone:
            self._clone_original(packet, ingress_port)
        if packet.digest:
            self.outcome.digests.append(packet.digest)
        standard = packet.standard
        if packet.resubmit:
            again = self._blank(packet.data, InstanceType.RESUBMITTED, packet.resubmit)
            self.go_round(again, f"resubmitted{at(packet.resubmit.span)}")
        elif standard["mcast_grp"]:
            self._multicast(packet)
        elif standard["egress_spec"] == self.options.drop_port:
            self.drop(DropCause.PROGRAM, *verdicts.marked_drop(self))
        else:
            standard["instance_type"] = int(InstanceType.NORMAL)
            self._enqueue(packet, standard["egress_spec"])

    def egress(self, packet: Packet, queue_depth: int) -> None:
        standard, now = packet.standard, self.state.clock.now()
        standard.set_number("egress_port", packet.egress_port)
        standard.set_number("egress_spec", self.options.drop_port + 1)
        standard.set_number("egress_global_timestamp", now // 1000)
        standard.set_number("enq_timestamp", packet.enqueued_at // 1000)
        standard.set_number("enq_qdepth", packet.enqueue_depth)
        standard.set_number("deq_timedelta", now // 1000 - packet.enqueued_at // 1000)
        standard.set_number("deq_qdepth", queue_depth)
        if "qid" in standard.parts:  # labs add it to their own copy of v1model.p4
            standard.set_number("qid", packet.priority)
        packet.clone = packet.resubmit = packet.digest = None
        steered = self.origin((self.standard_type, "egress_spec"))
        self._run_control(self.egress_control, packet)
        if self.trace and (packet.resubmit or packet.digest):
            ignored = "resubmit" if packet.resubmit else "digest"
            self.trace.note("warning", f"{ignored} does nothing in egress")

        if packet.clone:
            self._clone_current(packet)
        if packet.standard["egress_spec"] == self.options.drop_port:
            self.drop(DropCause.PROGRAM, *verdicts.marked_drop(self))
            return
        self._run_control(self.update, packet)
        data = self._deparse(packet)
        if packet.recirculate:
            again = self._blank(data, InstanceType.RECIRCULATED, packet.recirculate)
            self.go_round(again, f"recirculated{at(packet.recirculate.span)}")
        else:
            remarks = verdicts.surprises(self, packet, len(data), steered)
            self.send(packet.egress_port, data[: packet.max_length], remarks)

    def table_applied(self, table: Table, handle: int) -> Sequence[tuple[ir.Expression, Value]]:
        length, assignments = len(self.packet.data), []
        for counter in table.direct_counters:
            counter.count(handle, length)
        for meter in table.direct_meters:
            # In bmv2 a miss runs no meter; only P4Runtime can give the default entry one.
            if handle == table.default_handle and not meter.is_configured(handle):
                continue
            colour = meter.execute(handle, length, self.state.clock.now())
            self.packet.colours[meter.declaration] = colour
            if destination := self.meter_destinations[meter]:
                assignments.append((destination, wrap(destination.type, colour)))
        return assignments

    def _blank(
        self, data: bytes, kind: InstanceType, request: ir.ExternCall | None = None
    ) -> Packet:
        """A packet with zeroed metadata, but for what `request` preserves of the current one's."""
        packet = Packet(
            data=data,
            meta=default_value(self.meta_type),
            standard=default_value(self.standard_type),
        )
        packet.standard["parser_error"] = self.program.errors.members["NoError"]
        for root, (*path, last) in layout.preserved_fields(self, request) if request else ():
            source, destination = (
                reduce(getitem, path, getattr(p, root)) for p in (self.packet, packet)
            )
            destination[last] = copy(source[last])
        packet.standard["instance_type"] = int(kind)
        packet.standard["packet_length"] = len(data)
        return packet

    def _parse(self, packet: Packet) -> None:
        """A parser error drops nothing: ingress runs, and what was not consumed is payload."""
        reader = PacketIn(packet.data)
        arguments = [reader, None, packet.meta, packet.standard]
        rejection = self.run_block(self.parser, arguments)
        _, packet.headers, packet.meta, packet.standard = arguments
        packet.payload = reader.payload
        if rejection is not None:
            packet.standard["parser_error"] = rejection.error

    def _run_control(self, control: ir.Routine, packet: Packet) -> None:
        arguments = [packet.headers, packet.meta, packet.standard][: len(control.parameters)]
        packet.colours.clear()
        self.run_block(control, arguments)
        packet.headers, packet.meta, packet.standard = [*arguments, packet.standard][:3]

    def _deparse(self, packet: Packet) -> bytes:
        writer = PacketOut()
        self.run_block(self.deparser, [writer, copy(packet.headers)])
        return writer.followed_by(packet.payload)

    def _multicast(self, packet: Packet) -> None:
        origin = self.origin((self.standard_type, "mcast_grp"))
        for port, instance in self.group_replicas(packet.standard["mcast_grp"], origin):
            replica = Packet(
                data=packet.data,
                meta=copy(packet.meta),
                standard=copy(packet.standard),
                headers=copy(packet.headers),
                payload=packet.payload,
            )
            replica.standard["instance_type"] = int(InstanceType.REPLICATED)
            replica.standard["egress_rid"] = instance
            self.replicate(replica, f"multicast to port {port}, egress_rid {instance}")
            self._enqueue(replica, port)

    def _clone_original(self, packet: Packet, ingress_port: int) -> None:
        """The bytes that ingress got are parsed again, and the parser's metadata thrown away."""
        if self.clone_session(packet.clone_session):
            original = self._blank(packet.data, InstanceType.NORMAL)
            original.standard["ingress_port"] = ingress_port
            with self.untraced():
                self._parse(original)
            packet = replace(packet, headers=original.headers, payload=original.payload)
        self._clone(packet, packet.data, InstanceType.INGRESS_CLONE)

    def _clone_current(self, packet: Packet) -> None:
        """The clone's length is what its headers, as egress left them, would deparse to."""
        data = packet.data
        if self.clone_session(packet.clone_session):
            with self.untraced():
                data = self._deparse(packet)
        self._clone(packet, data, InstanceType.EGRESS_CLONE)

    def _clone(self, packet: Packet, data: bytes, kind: InstanceType) -> None:
        for session, (port, instance) in self.clones(packet.clone_session):
            clone = self._blank(data, kind, packet.clone)
            clone.headers, clone.payload = copy(packet.headers), packet.payload
            clone.max_length = session.truncate or None
            clone.standard["egress_rid"] = instance
            if session.class_of_service:
                highest = self.options.priority_queues - 1
                clone.standard.set_number("priority", min(session.class_of_service, highest))
            title = kind.name.lower().replace("_", " ")
            self.descend(clone, f"{title} by session {packet.clone_session} to port {port}")
            self._enqueue(clone, port)

    def _enqueue(self, packet: Packet, port: int) -> None:
        self.enqueue(packet, port, packet.standard["priority"])
