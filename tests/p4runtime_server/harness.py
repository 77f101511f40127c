"""A real pipeline behind a real gRPC server, with frames handed in and out by the test."""

import queue
import struct
import threading
from collections import Counter
from functools import cache
from pathlib import Path

import grpc
import pytest

from interpreter.load import load_config
from interpreter.pipeline import Pipeline
from interpreter.runtime.options import TargetOptions
from p4runtime_server.device import Installed, ServerOptions
from p4runtime_server.messages import p4runtime
from p4runtime_server.p4info import build_p4info
from p4runtime_server.p4info.builder import SECTIONS
from p4runtime_server.server import P4RuntimeServer
from p4runtime_server.stub import P4RuntimeStub, batch_errors

PROGRAMS = Path(__file__).parent / "programs"
EVERYTHING = (PROGRAMS / "everything.p4").read_bytes()
CPU_PORT = 255
PATIENCE = 20

# The first byte of a frame for everything.p4.
(HOSTS, ROUTES, RULES, POLICED, FIXED, INDIRECT, BALANCED, WEIGHTED, TENANTS) = range(1, 10)
(COUNT, METER, THREE_COLOURS, MEMORY, MULTICAST, CLONE, DIGEST, TO_CPU, FAULTS) = range(10, 19)

loaded = cache(load_config)


def p4info_of(source):
    return build_p4info(loaded(source).program)


def probe(op, key=0, result=0):
    return struct.pack(">BHB", op, key, result)


class Switch:
    """The server's `Device`."""

    def __init__(self, source=EVERYTHING, engine="reference", **options):
        self.engine = engine
        self.drops = Counter()
        self._counting = threading.Lock()
        self.sent = queue.Queue()
        self.current = Installed(self.build_pipeline(source)) if source else None
        self.channels = []
        settings = {"address": "127.0.0.1:0", "cpu_port": CPU_PORT, **options}
        self.server = P4RuntimeServer(ServerOptions(**settings))
        self.server.start(self)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for channel in self.channels:
            channel.close()
        self.server.stop()

    @property
    def state(self):
        return self.current.pipeline.state

    def installed(self):
        return self.current

    def build_pipeline(self, device_config):
        return Pipeline(
            loaded(device_config), self.engine, TargetOptions(cpu_port=CPU_PORT, seed=1)
        )

    def install_pipeline(self, pipeline, pushed):
        self.current = Installed(pipeline, pushed)

    def packet_out(self, frame):
        for packet in self.process(frame, CPU_PORT):
            self.sent.put(packet)

    def ports(self):
        return ()

    def count_drop(self, reason, count=1):
        with self._counting:
            self.drops[reason] += count

    def process(self, frame, port=0):
        pipeline = self.current.pipeline
        outcome = pipeline.process(port, frame)
        self.server.packet_in(pipeline, [p.data for p in outcome.packets if p.port == CPU_PORT])
        self.server.digests(pipeline, outcome.digests)
        return outcome.packets

    def ports_for(self, op, key=0):
        return [packet.port for packet in self.process(probe(op, key))]

    def result_of(self, op, key=0):
        (packet,) = self.process(probe(op, key))
        return packet.data[3]

    def channel(self, *options, credentials=None):
        address, options = (
            f"127.0.0.1:{self.server.port}",
            [("grpc.enable_http_proxy", 0), *options],
        )
        if credentials is None:
            return grpc.insecure_channel(address, options)
        return grpc.secure_channel(address, credentials, options)

    def client(self, channel=None):
        channel = channel or self.channel()
        self.channels.append(channel)
        return Client(channel)

    def primary(self, election_id=1, **role):
        client = self.client()
        assert client.arbitrate(election_id, **role).status.code == 0
        return client


class Client:
    def __init__(self, channel):
        self.stub = P4RuntimeStub(channel)
        self.identity = {"device_id": 1}
        self.stream = None
        self._outgoing = queue.Queue()
        self._incoming = queue.Queue()
        self._ids = None

    def send(self, **message):
        if self.stream is None:
            self.stream = self.stub.StreamChannel(iter(self._outgoing.get, None))
            threading.Thread(target=self._listen, daemon=True).start()
        self._outgoing.put(p4runtime.StreamMessageRequest(**self.resolve(message)))

    def receive(self, kind, timeout=PATIENCE):
        message = self._incoming.get(timeout=timeout)
        if isinstance(message, grpc.RpcError):
            raise message
        assert message.WhichOneof("update") == kind, message
        return getattr(message, kind)

    def assert_silent(self):
        """The server answers in order, so an error that comes next shows that nothing else did."""
        self.send(other={"type_url": "marker"})
        assert self.receive("error").other.other.type_url == "marker"

    def arbitrate(self, election_id, device_id=1, **role):
        number = None if election_id is None else {"high": election_id >> 64}
        if number:
            number["low"] = election_id % 2**64
        self.identity = {"device_id": device_id, "election_id": number, "role": role.get("name")}
        self.send(arbitration={"device_id": device_id, "election_id": number, "role": role or None})
        return self.receive("arbitration")

    def leave(self):
        self._outgoing.put(None)
        assert self.stream.code() == grpc.StatusCode.OK

    def get_pipeline(self, response_type="ALL"):
        request = p4runtime.GetForwardingPipelineConfigRequest(
            device_id=1, response_type=response_type
        )
        return self.stub.GetForwardingPipelineConfig(request).config

    def set_pipeline(self, action, source=None, p4info=None, **config):
        if source is not None:
            p4info = p4info_of(source) if p4info is None else p4info
            config.update(p4_device_config=source, p4info=p4info)
        request = p4runtime.SetForwardingPipelineConfigRequest(
            **self.identity, action=action, config=config or None
        )
        self._ids = None
        self.stub.SetForwardingPipelineConfig(request)

    def id_of(self, alias):
        if self._ids is None:
            info = self.get_pipeline("P4INFO_AND_COOKIE").p4info
            found = [each for section in SECTIONS.values() for each in getattr(info, section)]
            self._ids = {each.preamble.alias: each.preamble.id for each in found}
        return self._ids[alias]

    def resolve(self, data, name=""):
        if isinstance(data, dict):
            return {name: self.resolve(value, name) for name, value in data.items()}
        if isinstance(data, list):
            return [self.resolve(item) for item in data]
        return self.id_of(data) if isinstance(data, str) and name.endswith("_id") else data

    def entities(self, *described):
        return [p4runtime.Entity(**self.resolve(each)) for each in described]

    def write(self, updates, atomicity="CONTINUE_ON_ERROR"):
        """`updates` are (type, entity). Gives the error of each, or nothing if all went well."""
        listed = [{"type": kind, "entity": self.resolve(entity)} for kind, entity in updates]
        request = p4runtime.WriteRequest(**self.identity, updates=listed, atomicity=atomicity)
        try:
            self.stub.Write(request)
        except grpc.RpcError as failure:
            if failure.code() != grpc.StatusCode.UNKNOWN:
                raise
            errors = batch_errors(failure)
            assert len(errors) == len(updates), failure
            return errors
        return []

    def insert(self, *entities):
        assert self.write([("INSERT", entity) for entity in entities]) == []

    def modify(self, *entities):
        assert self.write([("MODIFY", entity) for entity in entities]) == []

    def delete(self, *entities):
        assert self.write([("DELETE", entity) for entity in entities]) == []

    def refusal(self, kind, entity):
        (error,) = self.write([(kind, entity)])
        return code_name(error.canonical_code), error.message

    def read_responses(self, *described):
        entities, role = self.entities(*described), self.identity.get("role")
        return self.stub.Read(p4runtime.ReadRequest(device_id=1, role=role, entities=entities))

    def read(self, *described):
        return [entity for reply in self.read_responses(*described) for entity in reply.entities]

    def read_refusal(self, entity):
        with pytest.raises(grpc.RpcError) as caught:
            self.read(entity)
        (error,) = batch_errors(caught.value)
        return code_name(error.canonical_code), error.message

    def assert_reads(self, request, *expected):
        assert self.read(request) == self.entities(*expected)

    def _listen(self):
        try:
            for message in self.stream:
                self._incoming.put(message)
        except grpc.RpcError as failure:
            self._incoming.put(failure)
        self._outgoing.put(None)


def code_name(number):
    return next(code.name for code in grpc.StatusCode if code.value[0] == number)


def failure_of(action, *arguments, **keywords):
    """The code and message with which a whole RPC fails."""
    with pytest.raises(grpc.RpcError) as caught:
        action(*arguments, **keywords)
    return caught.value.code().name, caught.value.details()
