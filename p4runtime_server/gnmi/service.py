"""gNMI's four calls, and gNOI's `Time`, by which ONOS tells that a Stratum switch is alive."""

import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import grpc
from grpc import StatusCode

from interpreter.diagnostics import InputError
from p4runtime_server.device import MAX_SUBSCRIPTIONS, ChassisPort, Device
from p4runtime_server.errors import Refused, invalid
from p4runtime_server.gnmi.interfaces import COUNTERS, ENABLED, Interfaces, Leaves
from p4runtime_server.gnmi.messages import gnmi, gnoi
from p4runtime_server.gnmi.paths import Selection, notifications, select
from p4runtime_server.messages import Message

MAX_PATHS = 4096

_VERSION = "0.7.0"
_POLL_SECONDS = 0.2
_DEFAULT_SAMPLE_SECONDS = 1.0
# Values of gNMI's enums.
_PROTO_ENCODING = 2
_ALL_DATA, _CONFIG_DATA = range(2)
_STREAM, _ONCE, _POLL = range(3)
_TARGET_DEFINED, _ON_CHANGE, _SAMPLE = range(3)
_REPLACE, _UPDATE = 2, 3


class GnmiService:
    def __init__(self, device: Device, chassis: Iterable[ChassisPort] = ()) -> None:
        self._interfaces = Interfaces(device, chassis)
        self._subscriptions = threading.Semaphore(MAX_SUBSCRIPTIONS)
        self.handlers: dict[str, grpc.RpcMethodHandler[Any, Any]] = {
            "/gnmi.gNMI/Capabilities": _unary(gnmi.CapabilityRequest, _capabilities),
            "/gnmi.gNMI/Get": _unary(gnmi.GetRequest, self._get),
            "/gnmi.gNMI/Set": _unary(gnmi.SetRequest, self._set),
            "/gnmi.gNMI/Subscribe": grpc.stream_stream_rpc_method_handler(
                self._subscribe,
                gnmi.SubscribeRequest.FromString,
                gnmi.SubscribeResponse.SerializeToString,
            ),
            "/gnoi.system.System/Time": _unary(
                gnoi.TimeRequest, lambda _: gnoi.TimeResponse(time=time.time_ns())
            ),
        }

    def _get(self, request: Message) -> Message:
        response, interfaces = gnmi.GetResponse(), self._interfaces.read()
        for name, leaves in dict.fromkeys(_selections(request.prefix, request.path)):
            if name is not None and name not in interfaces:
                raise Refused(StatusCode.NOT_FOUND, f"there is no interface '{name[:60]}'")
            if request.type != _ALL_DATA:
                wants_config = request.type == _CONFIG_DATA
                leaves = tuple(leaf for leaf in leaves if ("config" in leaf) == wants_config)
            found = Selection(name, leaves).of(interfaces)
            response.notification.extend(notifications(request.prefix, found))
        return response

    def _set(self, request: Message) -> Message:
        only = "only an interface's config/enabled can be set, by an update or a replace"
        if request.delete or request.union_replace:
            raise invalid(only)
        response, wanted = gnmi.SetResponse(prefix=request.prefix), {}
        for operation, updates in ((_REPLACE, request.replace), (_UPDATE, request.update)):
            selections = _selections(request.prefix, [update.path for update in updates])
            for update, (name, leaves) in zip(updates, selections, strict=True):
                if name is None or leaves != (ENABLED,):
                    raise invalid(only)
                if name not in self._interfaces.chassis:
                    problem = f"'{name[:60]}' is not a port of a Stratum chassis config"
                    raise Refused(StatusCode.NOT_FOUND, problem)
                wanted[name] = _truth(update.val)
                response.response.add(path=update.path, op=operation)
        try:
            self._interfaces.set_enabled(wanted)
        except InputError as error:
            raise Refused(StatusCode.FAILED_PRECONDITION, error.message) from None
        response.timestamp = time.time_ns()
        return response

    def _subscribe(
        self, requests: Iterator[Message], context: grpc.ServicerContext
    ) -> Iterator[Message]:
        with _reporting(context):
            asked = next(requests, gnmi.SubscribeRequest()).subscribe
            selections = _selections(asked.prefix, [item.path for item in asked.subscription])
            if not self._subscriptions.acquire(blocking=False):
                limit = f"there are already {MAX_SUBSCRIPTIONS} gNMI subscriptions"
                raise Refused(StatusCode.RESOURCE_EXHAUSTED, limit)
        try:
            watches = list(map(_Watch, selections, asked.subscription))
            first = list(self._updates(asked.prefix, watches, everything=True))
            yield from [] if asked.updates_only else first
            yield gnmi.SubscribeResponse(sync_response=True)
            if asked.mode == _POLL:
                for _ in requests:
                    yield from self._updates(asked.prefix, watches, everything=True)
                    yield gnmi.SubscribeResponse(sync_response=True)
            elif asked.mode == _STREAM:
                ended = threading.Event()
                if context.add_callback(ended.set):
                    while not ended.wait(_POLL_SECONDS):
                        yield from self._updates(asked.prefix, watches, everything=False)
        finally:
            self._subscriptions.release()

    def _updates(
        self, prefix: Message, watches: list["_Watch"], everything: bool
    ) -> Iterator[Message]:
        interfaces, now = self._interfaces.read(), time.monotonic()
        for watch in watches:
            due = watch.take(interfaces, now, everything)
            for notification in notifications(prefix, due):
                yield gnmi.SubscribeResponse(update=notification)
            # Stratum ends each round of samples of a wildcard so, and finsy's examples wait for it.
            if due and not everything and watch.is_sampled and watch.selection.interface is None:
                yield gnmi.SubscribeResponse(sync_response=True)


class _Watch:
    """One path of a subscription, and what has been sent of it."""

    def __init__(self, selection: Selection, subscription: Message) -> None:
        self.selection = selection
        only_counters = all(leaf[:2] == COUNTERS for leaf in selection.leaves)
        mode = subscription.mode
        self.is_sampled = mode == _SAMPLE or (mode == _TARGET_DEFINED and only_counters)
        # Counters change all the time, so a subscription to a whole interface does not follow them.
        self._follows_counters = self.is_sampled or only_counters
        self._repeats = self.is_sampled and not subscription.suppress_redundant
        interval = subscription.sample_interval / 1e9 or _DEFAULT_SAMPLE_SECONDS
        self._interval = interval if self.is_sampled else 0
        self._heartbeat = subscription.heartbeat_interval / 1e9 or math.inf
        self._next_sample = self._next_heartbeat = 0.0
        self._sent: dict[str, Leaves] = {}

    def take(
        self, interfaces: Mapping[str, Leaves], now: float, everything: bool
    ) -> dict[str, Leaves]:
        if not everything and now < self._next_sample:
            return {}
        self._next_sample = now + self._interval - _POLL_SECONDS / 2
        before, self._sent = self._sent, self.selection.of(interfaces)
        if everything or self._repeats or now >= self._next_heartbeat:
            self._next_heartbeat = now + self._heartbeat
            return self._sent
        changed = {
            name: {
                leaf: value
                for leaf, value in leaves.items()
                if before.get(name, {}).get(leaf) != value
                and (self._follows_counters or leaf[:2] != COUNTERS)
            }
            for name, leaves in self._sent.items()
        }
        return {name: leaves for name, leaves in changed.items() if leaves}


def _selections(prefix: Message, paths: list[Message]) -> list[Selection]:
    if len(paths) > MAX_PATHS:
        raise Refused(StatusCode.RESOURCE_EXHAUSTED, f"a request has at most {MAX_PATHS} paths")
    return [select(prefix, path) for path in paths]


def _capabilities(_: Message) -> Message:
    models = ("openconfig-interfaces", "openconfig-if-ethernet")
    return gnmi.CapabilityResponse(
        supported_models=[{"name": name, "organization": "OpenConfig"} for name in models],
        supported_encodings=[_PROTO_ENCODING],
        gNMI_version=_VERSION,
    )


def _truth(value: Message) -> bool:
    if value.HasField("bool_val"):
        return bool(value.bool_val)
    if (text := (value.json_val or value.json_ietf_val).strip()) in (b"true", b"false"):
        return bool(text == b"true")
    raise invalid("config/enabled takes true or false")


@contextmanager
def _reporting(context: grpc.ServicerContext) -> Iterator[None]:
    try:
        yield
    except Refused as refusal:
        context.abort(refusal.code, refusal.message)


def _unary(kind: Any, answer: Callable[[Message], Message]) -> "grpc.RpcMethodHandler[Any, Any]":
    def handle(request: Message, context: grpc.ServicerContext) -> bytes:
        with _reporting(context):
            return bytes(answer(request).SerializeToString())

    return grpc.unary_unary_rpc_method_handler(handle, kind.FromString)
