"""A P4Runtime controller that inserts and deletes routes as fast as the switch takes them."""

import itertools
import queue

import grpc

from p4runtime_server.messages import Message, p4runtime
from p4runtime_server.stub import P4RuntimeStub

ADDRESS, DEVICE, ELECTION = "127.0.0.1:9559", 1, {"low": 1}
BATCH = 100


def write_request(info: Message, kind: str) -> Message:
    [table] = info.tables
    [send] = [action for action in info.actions if action.preamble.alias == "send"]
    parameters = [{"param_id": parameter.id, "value": b"\2"} for parameter in send.params]
    request = p4runtime.WriteRequest(device_id=DEVICE, election_id=ELECTION)
    for number in range(BATCH):
        prefix = {"value": bytes([101, 0, number, 0]), "prefix_len": 24}
        entry = {
            "table_id": table.preamble.id,
            "match": [{"field_id": 1, "lpm": prefix}],
            "action": {"action": {"action_id": send.preamble.id, "params": parameters}},
        }
        request.updates.add(type=kind, entity={"table_entry": entry})
    return request


def main() -> None:
    stub = P4RuntimeStub(grpc.insecure_channel(ADDRESS, [("grpc.enable_http_proxy", 0)]))
    outgoing: queue.Queue[Message] = queue.Queue()
    arbitration = {"device_id": DEVICE, "election_id": ELECTION}
    outgoing.put(p4runtime.StreamMessageRequest(arbitration=arbitration))
    stream = stub.StreamChannel(iter(outgoing.get, None))
    next(stream)
    question = p4runtime.GetForwardingPipelineConfigRequest(device_id=DEVICE)
    info = stub.GetForwardingPipelineConfig(question).config.p4info
    requests = [write_request(info, "INSERT"), write_request(info, "DELETE")]
    for number, request in enumerate(itertools.cycle(requests)):
        stub.Write(request)
        if number % 10 == 0:
            print("writing:", BATCH * (number + 1), "updates so far", flush=True)


if __name__ == "__main__":
    main()
