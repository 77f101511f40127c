"""Controllers written with p4runtime-shell: SCENARIO ADDRESS [ARGUMENT...].

They run in that package's own environment, since it needs an old protobuf.
"""

import sys

import grpc
import p4runtime_sh.shell as sh
from p4.v1 import p4runtime_pb2
from p4runtime_sh.p4runtime import P4RuntimeWriteException

PORTS = (1, 2, 3)
port_of = {}


def say(text):
    print(text, flush=True)


def connect(address, election_id=5, config=None):
    sh.setup(1, address, election_id=(0, int(election_id)), config=config, verbose=False)


def insert(table, match, action, **parameters):
    entry = sh.TableEntry(table)(action=action)
    for name, value in match.items():
        entry.match[name] = str(value)
    for name, value in parameters.items():
        entry.action[name] = str(value)
    entry.insert()


def learn(mac, port):
    if mac not in port_of:
        port_of[mac] = port
        insert("senders", {"mac": mac, "port": port}, "NoAction")
        insert("destinations", {"mac": mac}, "forward", port=port)
        say(f"learnt {mac:012x} on port {port}")


def learning_digest(address):
    connect(address)
    flood = sh.MulticastGroupEntry(1)
    for port in PORTS:
        flood.add(port)
    flood.insert()
    config = sh.DigestEntry("sighting_t")
    config.max_list_size, config.ack_timeout_ns = 1, 10**9
    config.insert()
    digests = sh.DigestList().digest_list_queue
    say("in control")
    while True:
        for data in digests.get().digest.data:
            learn(*(int.from_bytes(member.bitstring, "big") for member in data.struct.members))


def learning_packet_in(address, election_id=5):
    connect(address, election_id)
    try:
        sh.TableEntry("senders")(is_default=True).modify()
    except P4RuntimeWriteException:
        pass  # only a primary is told that this default entry is const
    except grpc.RpcError:
        say("standing by")
        take_over()
    for table in ("senders", "destinations"):
        for entry in list(sh.TableEntry(table).read()):
            entry.delete()
    packets = sh.PacketIn().packet_in_queue
    say("in control")
    while True:
        packet = packets.get().packet
        came_from = int.from_bytes(packet.metadata[0].value, "big")
        learn(int.from_bytes(packet.payload[6:12], "big"), came_from)
        known = port_of.get(int.from_bytes(packet.payload[:6], "big"))
        for port in {known} if known else set(PORTS) - {came_from}:
            sh.PacketOut(packet.payload, egress_port=str(port)).send()


def take_over():
    """Wait to hear that the primary has gone, and claim its election id."""
    verdict = sh.client.get_stream_packet("arbitration", timeout=None).arbitration
    sh.client.election_id = (verdict.election_id.high, verdict.election_id.low)
    sh.client.handshake()


def swap(address, p4info, *configs):
    connect(address, config=sh.FwdPipeConfig(p4info, configs[0]))
    for n in (1, 2):
        insert(
            "routes",
            {"dst": f"10.0.{n}.0/24"},
            "forward",
            next_hop=f"08:00:00:00:0{n}:{n}{n}",
            port=n,
        )
    say("programmed")
    for config in configs[1:]:
        sys.stdin.readline()
        request = p4runtime_pb2.SetForwardingPipelineConfigRequest(
            device_id=1, election_id={"low": 5}, action="RECONCILE_AND_COMMIT"
        )
        request.config.p4info.CopyFrom(sh.context.p4info)
        with open(config, "rb") as file:
            request.config.p4_device_config = file.read()
        sh.client.stub.SetForwardingPipelineConfig(request)
        say("swapped")


scenarios = {each.__name__: each for each in (learning_digest, learning_packet_in, swap)}
try:
    scenarios[sys.argv[1]](*sys.argv[2:])
finally:
    sh.teardown()  # or its threads would keep a failed script alive
