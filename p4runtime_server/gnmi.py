"""Just enough gNMI for a controller to list the ports and follow their links.

It serves Get and Subscribe for `/interfaces/interface[name=...]/state/{ifindex,oper-status}`, as
finsy asks for them at every connection. `ifindex` is the P4 port number.
"""

import threading
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import grpc
from google.protobuf import descriptor_pb2

from p4runtime_server.device import MAX_SUBSCRIPTIONS, Port
from p4runtime_server.messages import Message, load_module

_POLL_SECONDS = 0.2
_STREAM_MODE = 0
_TREE = ("interfaces", "interface", "state")

# The fields of gnmi.proto that are used here: type, name and number. `[]` marks a repeated one.
_MESSAGES = {
    "Key": "string key 1, string value 2",
    "PathElem": "string name 1, Key[] key 2",
    "Path": "PathElem[] elem 3",
    "TypedValue": "string string_val 1, uint64 uint_val 3",
    "Update": "Path path 1, TypedValue val 3",
    "Notification": "int64 timestamp 1, Update[] update 4",
    "GetRequest": "Path prefix 1, Path[] path 2",
    "GetResponse": "Notification[] notification 1",
    "Subscription": "Path path 1",
    "SubscriptionList": "Path prefix 1, Subscription[] subscription 2, int32 mode 5",
    "SubscribeRequest": "SubscriptionList subscribe 1",
    "SubscribeResponse": "Notification update 1, bool sync_response 3",
}


def _load_messages() -> Any:
    # proto2, so that port 0 is sent rather than left out as a default.
    file = descriptor_pb2.FileDescriptorProto(name="gnmi_ports.proto", package="gnmi")
    kinds = descriptor_pb2.FieldDescriptorProto
    for message_name, fields in _MESSAGES.items():
        message = file.message_type.add(name=message_name)
        for type_, name, number in map(str.split, fields.split(",")):
            label = kinds.LABEL_REPEATED if type_.endswith("[]") else kinds.LABEL_OPTIONAL
            field = message.field.add(name=name, number=int(number), label=label)
            if type_.islower():
                field.type = getattr(kinds, f"TYPE_{type_.upper()}")
            else:
                field.type, field.type_name = kinds.TYPE_MESSAGE, f".gnmi.{type_.strip('[]')}"
    return load_module(file.SerializeToString())


gnmi = _load_messages()


# An interface's name (in a request, perhaps "*") and a leaf's name.
Leaf = tuple[str, str]


class PortService:
    def __init__(self, ports: Callable[[], Iterable[Port]]) -> None:
        self._ports = ports
        self._subscriptions = threading.Semaphore(MAX_SUBSCRIPTIONS)
        self.handlers: dict[str, grpc.RpcMethodHandler[Any, Any]] = {
            "/gnmi.gNMI/Get": grpc.unary_unary_rpc_method_handler(
                self._get, gnmi.GetRequest.FromString, gnmi.GetResponse.SerializeToString
            ),
            "/gnmi.gNMI/Subscribe": grpc.stream_stream_rpc_method_handler(
                self._subscribe,
                gnmi.SubscribeRequest.FromString,
                gnmi.SubscribeResponse.SerializeToString,
            ),
        }

    def _get(self, request: Message, context: grpc.ServicerContext) -> Message:
        values = self._read({_leaf(request.prefix, path, context) for path in request.path})
        return gnmi.GetResponse(notification=[_notification(*item) for item in values.items()])

    def _subscribe(
        self, requests: Iterator[Message], context: grpc.ServicerContext
    ) -> Iterator[Message]:
        asked = next(requests, gnmi.SubscribeRequest()).subscribe
        wanted = {_leaf(asked.prefix, item.path, context) for item in asked.subscription}
        if not self._subscriptions.acquire(blocking=False):
            limit = f"there are already {MAX_SUBSCRIPTIONS} gNMI subscriptions"
            context.abort(grpc.StatusCode.RESOURCE_EXHAUSTED, limit)
        ended = threading.Event()
        if not context.add_callback(ended.set):
            ended.set()
        try:
            sent: dict[Leaf, Message] = {}
            yield from self._changes(wanted, sent)
            yield gnmi.SubscribeResponse(sync_response=True)
            while asked.mode == _STREAM_MODE and not ended.wait(_POLL_SECONDS):
                yield from self._changes(wanted, sent)
        finally:
            self._subscriptions.release()

    def _changes(self, wanted: set[Leaf], sent: dict[Leaf, Message]) -> Iterator[Message]:
        for leaf, value in self._read(wanted).items():
            if sent.get(leaf) != value:
                sent[leaf] = value
                yield gnmi.SubscribeResponse(update=_notification(leaf, value))

    def _read(self, wanted: set[Leaf]) -> dict[Leaf, Message]:
        values = {}
        for port in self._ports():
            leaves = {
                "ifindex": gnmi.TypedValue(uint_val=port.number),
                "oper-status": gnmi.TypedValue(string_val="UP" if port.up else "DOWN"),
            }
            for leaf, value in leaves.items():
                if port.kind != "cpu" and wanted & {(port.name, leaf), ("*", leaf)}:
                    values[port.name, leaf] = value
        return values


def _leaf(prefix: Message, path: Message, context: grpc.ServicerContext) -> Leaf:
    elements = [*prefix.elem, *path.elem]
    names = tuple(element.name for element in elements)
    if names not in ((*_TREE, "ifindex"), (*_TREE, "oper-status")):
        served = "only an interface's state/ifindex and state/oper-status are served"
        context.abort(grpc.StatusCode.UNIMPLEMENTED, f"/{'/'.join(names)[:200]}: {served}")
    keys = {key.key: key.value for key in elements[1].key}
    return keys.get("name", "*"), names[-1]


def _notification(leaf: Leaf, value: Message) -> Message:
    path = gnmi.Path(elem=[{"name": name} for name in (*_TREE, leaf[1])])
    path.elem[1].key.add(key="name", value=leaf[0])
    return gnmi.Notification(timestamp=time.time_ns(), update=[{"path": path, "val": value}])
