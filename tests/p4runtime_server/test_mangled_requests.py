"""Whatever a client sends, the answer is a refusal with a reason, never a fault of ours."""

from random import Random

import grpc
from google.protobuf.descriptor import FieldDescriptor

from p4runtime_server.messages import p4info, p4runtime
from p4runtime_server.stub import batch_errors
from tests.p4runtime_server import entities as make
from tests.p4runtime_server.harness import EVERYTHING, code_name, p4info_of

SEND = make.run("send", 1)
POLICED = make.key("policed", make.exact(1))
SOUND = [
    make.entry("hosts", make.exact(1), action=SEND),
    make.entry("routes", make.lpm(256, 8), action=SEND),
    make.entry(
        "rules", make.ternary(1, 1), make.between(1, 2), make.optional(1), priority=1, action=SEND
    ),
    make.entry("policed", make.exact(1), action=make.run("police"), meter_config={}),
    make.entry("exits", make.ternary(b"a", 7), priority=1, action=make.run("send_sdn", 1)),
    make.entry("weighted", make.exact(1), action=make.one_shot((1, 1, 1))),
    make.default("policed", action=make.run("police")),
    make.member("spread", 1, make.call("send", 1)),
    make.group("spread", 1, (1, 1, 1)),
    make.cell("counter", "tallies", 1, data=make.counts(1, 1)),
    make.cell("meter", "three_colours", 1, config=make.rates(1, 1, 1, 1, 1)),
    make.cell("register", "reports", 1, data={"struct": {"members": [{"bitstring": b"1"}] * 6}}),
    make.direct("counter", POLICED, data=make.counts(1, 1)),
    make.direct("meter", POLICED, config=make.rates(1, 1, 1, 1)),
    make.multicast(1, make.replica(1, backup_replicas=[make.replica(2)])),
    make.clone(1, make.replica(1)),
    make.value_set("specials", [make.exact(1)]),
    make.digest("report_t", max_list_size=1),
]
NUMBERS = [0, 1, 2, 7, -1, 2**31 - 1, -(2**31), 2**32 - 1, 2**63 - 1, 2**64 - 1]
SCALARS = {
    FieldDescriptor.TYPE_BYTES: [b"", b"\0", b"\xff", b"\xff" * 4, b"\xff" * 3000],
    FieldDescriptor.TYPE_STRING: ["", "report_t", "vrf_t", "packet_in", "é" * 3000],
    FieldDescriptor.TYPE_BOOL: [False, True],
}


def mangle(message, random):
    """Change one field, somewhere below `message`; mostly one that is already set."""
    present = [field for field, _ in message.ListFields()]
    fields = present if present and random.random() < 0.8 else message.DESCRIPTOR.fields
    if not fields:
        return
    field = random.choice(fields)
    value = getattr(message, field.name)
    if random.random() < 0.1:
        message.ClearField(field.name)
    elif field.message_type and field.message_type.GetOptions().map_entry:
        for name in random.sample(sorted(value), min(len(value), 1)):
            mangle(value[name], random)
    elif hasattr(value, "add"):
        mangle(random.choice(value) if value and random.random() < 0.9 else value.add(), random)
    elif field.message_type:
        value.SetInParent()
        mangle(value, random)
    elif not hasattr(value, "append"):
        try:
            setattr(message, field.name, random.choice(SCALARS.get(field.type, NUMBERS)))
        except ValueError:
            mangle(message, random)


def codes_of(call):
    try:
        call()
    except grpc.RpcError as failure:
        errors = batch_errors(failure)
        assert errors or failure.details()
        return {code_name(error.canonical_code) for error in errors} or {failure.code().name}
    return {"OK"}


def try_everything(client, entities):
    codes = set()
    for kind in ("INSERT", "MODIFY", "DELETE"):
        updates = [{"type": kind, "entity": entity} for entity in entities]
        write = p4runtime.WriteRequest(**client.identity, updates=updates)
        read = p4runtime.ReadRequest(device_id=1, entities=entities)
        codes |= codes_of(lambda request=write: client.stub.Write(request))
        codes |= codes_of(lambda request=read: list(client.stub.Read(request)))
    return codes


def test_mangled_entities(client):
    random, codes = Random(1), set()
    for _ in range(60):
        entities = client.entities(*SOUND)
        for entity in entities:
            for _ in range(random.randrange(3)):
                mangle(entity, random)
        codes |= try_everything(client, entities)
    assert {"OK", "INVALID_ARGUMENT", "NOT_FOUND"} <= codes and "INTERNAL" not in codes


def test_mangled_p4infos(client):
    random, codes = Random(1), set()
    entities, sound = client.entities(*SOUND), p4info_of(EVERYTHING).SerializeToString()
    for _ in range(30):
        info = p4info.P4Info.FromString(sound)
        for _ in range(3):
            mangle(info, random)
        codes |= codes_of(lambda info=info: client.set_pipeline("VERIFY_AND_COMMIT", b"", info))
        codes |= try_everything(client, entities)
    assert {"OK", "INVALID_ARGUMENT"} <= codes and "INTERNAL" not in codes
