"""PSA's packet flow (PSA 1.2, section 6): two pipelines, each with a parser and a deparser."""

from __future__ import annotations

from collections.abc import Sequence

from interpreter import ir
from interpreter.reference.packets import PacketIn, PacketOut
from interpreter.runtime.options import TargetOptions
from interpreter.runtime.values import Composite, Value, copy, default_value
from interpreter.state import CloneSession, Replica, Table
from interpreter.targets import layout
from interpreter.targets.psa.externs import EXTERNS, NUMBERS
from interpreter.targets.psa.layout import declare_state
from interpreter.targets.psa.packet import PORT_CPU, PORT_RECIRCULATE, SESSION_TO_CPU, Packet
from interpreter.targets.traffic_manager import TrafficManager


class Psa(TrafficManager[Packet]):
    """With `--cpu-port`, that port is PSA_PORT_CPU to the program."""

    name = "psa"
    package = "PSA_Switch"
    port_bits = 32
    externs = EXTERNS
    numbers = NUMBERS
    field_list_externs = frozenset(
        {"Hash.get_hash", "Checksum.update", "InternetChecksum.add", "InternetChecksum.subtract"}
    )

    def __init__(self, program: ir.Program, options: TargetOptions | None = None) -> None:
        super().__init__(program, options)
        self.state.replication.group_bits, self.state.replication.session_bits = 32, 16
        self._ingress_blocks = self.blocks(6, 4, 7, package=self.main.arguments.get("ingress"))
        self._egress_blocks = self.blocks(7, 4, 7, package=self.main.arguments.get("egress"))
        declare_state(self)

    def prepare(self) -> None:
        super().prepare()
        for register in self.state.registers.values():
            instance = register.declaration
            if isinstance(instance, ir.ExternInstance) and len(instance.arguments) > 1:
                register.write(None, layout.number_argument(instance, 1))

    def new_packet(self, port: int, data: bytes) -> Packet:
        return Packet(data=data, path="NORMAL", ingress_port=self._port_id(port))

    def clone_session(self, session_id: int) -> CloneSession | None:
        """Section 6.8: a device starts with PSA_CLONE_SESSION_TO_CPU."""
        session = super().clone_session(session_id)
        if session is None and session_id == SESSION_TO_CPU and self.options.cpu_port is not None:
            return CloneSession((Replica(PORT_CPU, 0),))
        return session

    def ingress(self, packet: Packet) -> None:
        parser, control, deparser = self._ingress_blocks
        known = {"ingress_port": packet.ingress_port, "ingress_timestamp": self.state.clock.now()}
        headers, meta, payload, error = self._parse(parser, known, ("RESUBMIT", "RECIRCULATE"))
        inputs = self._inputs(control.parameters[2], known | {"parser_error": error})
        arguments = [headers, meta, inputs, default_value(control.parameters[3].type)]
        arguments[3]["drop"] = True
        self.run_block(control, arguments)
        headers, meta, _, decided = arguments

        writer = PacketOut()
        arguments = [writer, None, None, None, headers, meta, copy(decided)]
        self.run_block(deparser, arguments)
        clone_meta, resubmit_meta, normal_meta = arguments[1:4]
        if decided["clone"]:
            self._clone(decided["clone_session_id"], packet.data, "CLONE_I2E", clone_meta)
        if decided["drop"]:
            self.drop_as_asked(
                (decided.type, "drop"), "because drop starts true and nothing cleared it"
            )
        elif decided["resubmit"]:
            again = Packet(
                data=packet.data,
                path="RESUBMIT",
                bridged=resubmit_meta,
                ingress_port=packet.ingress_port,
            )
            self.go_round(again, "resubmitted")
        else:
            onward = Packet(
                data=writer.followed_by(payload),
                path="NORMAL_UNICAST",
                bridged=normal_meta,
                leftover=meta if self.options.undefined == "stale" else None,
                trace=packet.trace,
                generation=packet.generation,
            )
            self._forward(onward, decided)

    def egress(self, packet: Packet, queue_depth: int) -> None:
        parser, control, deparser = self._egress_blocks
        known = {
            "egress_port": packet.egress_port,
            "class_of_service": packet.class_of_service,
            "instance": packet.instance,
            "egress_timestamp": self.state.clock.now(),
        }
        paths = ("NORMAL_", "CLONE_I2E", "CLONE_E2E")
        headers, meta, payload, error = self._parse(parser, known, paths)
        inputs = self._inputs(control.parameters[2], known | {"parser_error": error})
        arguments = [headers, meta, inputs, default_value(control.parameters[3].type)]
        self.run_block(control, arguments)
        headers, meta, _, decided = arguments

        writer, inputs = PacketOut(), self._inputs(deparser.parameters[6], known)
        arguments = [writer, None, None, headers, meta, copy(decided), inputs]
        self.run_block(deparser, arguments)
        clone_meta, recirculate_meta = arguments[1:3]
        data = writer.followed_by(payload)
        if decided["clone"]:
            self._clone(decided["clone_session_id"], data, "CLONE_E2E", clone_meta)
        if decided["drop"]:
            self.drop_as_asked((decided.type, "drop"), "by egress")
        elif packet.egress_port == PORT_RECIRCULATE:
            again = Packet(
                data=data,
                path="RECIRCULATE",
                bridged=recirculate_meta,
                ingress_port=PORT_RECIRCULATE,
            )
            self.go_round(again, "recirculated")
        elif packet.egress_port == PORT_CPU and self.options.cpu_port is not None:
            self.send(self.options.cpu_port, data)
        else:
            self.send(packet.egress_port, data)

    def table_applied(self, table: Table, handle: int) -> Sequence[tuple[ir.Expression, Value]]:
        for cells in (*table.direct_counters, *table.direct_meters):
            self.packet.hits[cells.declaration] = handle
        return ()

    def block_applied(self, block: ir.Parser | ir.Control) -> None:
        """Section 7.6: a checksum starts afresh each time that its parser or control runs."""
        for instance in block.instances:
            self.packet.clear_checksum(instance)

    def empty_group_action(self, table: ir.Table) -> ir.Call | None:
        action = table.properties.get("psa_empty_group_action")
        return action if isinstance(action, ir.Call) else None

    def _parse(
        self, parser: ir.Routine, known: dict[str, int], paths: Sequence[str]
    ) -> tuple[Value, Value, bytes, int]:
        """The headers, user metadata, payload and error. `paths` name the bridged parameters."""
        packet, reader = self.packet, PacketIn(self.packet.data)
        bridged = [
            packet.bridged if packet.path.startswith(path) else default_value(parameter.type)
            for path, parameter in zip(paths, parser.parameters[4:], strict=True)
        ]
        meta, meta_type = packet.leftover, parser.parameters[2].type
        if not (isinstance(meta, Composite) and meta.type is meta_type):
            meta = default_value(meta_type)
        arguments = [reader, None, meta, self._inputs(parser.parameters[3], known), *bridged]
        rejection = self.run_block(parser, arguments)
        error = rejection.error if rejection else self.program.errors.members["NoError"]
        return arguments[1], arguments[2], reader.payload, error

    def _inputs(self, parameter: ir.Variable, known: dict[str, int]) -> Composite:
        """An input metadata struct, with those of its fields that are `known`."""
        inputs: Composite = default_value(parameter.type)
        for name in known.keys() & inputs.parts.keys():
            inputs.set_number(name, known[name])
        if "packet_path" in inputs.parts:
            inputs.set_member("packet_path", self.packet.path)
        return inputs

    def _forward(self, packet: Packet, decided: Composite) -> None:
        if not decided["multicast_group"]:
            self._enqueue(packet, decided["egress_port"], decided["class_of_service"])
            return
        origin = self.origin((decided.type, "multicast_group"))
        for port, instance in self.group_replicas(decided["multicast_group"], origin):
            replica = Packet(
                data=packet.data,
                path="NORMAL_MULTICAST",
                bridged=copy(packet.bridged),
                leftover=copy(packet.leftover),
                instance=instance,
            )
            self.replicate(replica, f"multicast to port {port}, instance {instance}")
            self._enqueue(replica, self._port_id(port), decided["class_of_service"])

    def _clone(self, session_id: int, data: bytes, path: str, bridged: Value) -> None:
        for session, (port, instance) in self.clones(session_id):
            kept = data[: session.truncate or None]
            clone = Packet(data=kept, path=path, bridged=copy(bridged), instance=instance)
            self.descend(clone, f"{path} by session {session_id} to port {port}")
            self._enqueue(clone, self._port_id(port), session.class_of_service)

    def _port_id(self, port: int) -> int:
        """What the program calls one of the switch's ports."""
        return PORT_CPU if port == self.options.cpu_port else port

    def _enqueue(self, packet: Packet, port: int, class_of_service: int) -> None:
        packet.class_of_service = class_of_service
        self.enqueue(packet, port, min(class_of_service, self.options.priority_queues - 1))
