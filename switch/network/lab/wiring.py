"""A lab's links and addresses. Switches share the lab's namespace, and each host has its own."""

import errno
import socket
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from pyroute2 import IPRoute, NetlinkError

from interpreter.diagnostics import InputError
from switch.network.lab.namespace import NetworkNamespace, disable_ipv6
from switch.network.topology import End, Link, Topology

_HOST_MTU = 1500
# Between switches there is room for the headers that a program adds to a full-sized packet.
_TRUNK_MTU = 2000

_SHAPER = 0x1_0000
_BELOW_SHAPER = 0x1_0001
_DELAYER = 0x2_0000
_QUEUE_PACKETS = 1000  # as in Mininet


class Wiring:
    def __init__(self, topology: Topology) -> None:
        self._topology = topology
        self.warnings: list[str] = []
        disable_ipv6()
        try:
            self.namespaces = {name: NetworkNamespace() for name in topology.hosts}
            self._add_links()
            for name in topology.hosts:
                self._configure_host(name)
        except (OSError, NetlinkError) as error:
            raise InputError(f"cannot build the lab's network: {_explain(error)}") from None
        self._limit_links()

    @contextmanager
    def netlink(self, node: str) -> Iterator[IPRoute]:
        namespace = self.namespaces.get(node)
        with namespace.entered() if namespace else nullcontext(), IPRoute() as netlink:
            yield netlink

    def set_link(self, link: Link, up: bool) -> None:
        """Like pulling a cable: a host keeps its routes, which taking its end down would flush."""
        switch_ends = [end for end in link.ends if end.node in self._topology.switches]
        for end in switch_ends or link.ends:
            with self.netlink(end.node) as netlink:
                netlink.link("set", index=_index(end), state="up" if up else "down")

    def _add_links(self) -> None:
        with IPRoute() as netlink:
            netlink.link("set", index=socket.if_nametoindex("lo"), state="up")
            for link in self._topology.links:
                first, second = (self._interface(end, link) for end in link.ends)
                netlink.link("add", kind="veth", **first, peer=second)
                for end in link.ends:
                    if end.node in self._topology.switches:
                        netlink.link("set", index=_index(end), state="up")

    def _interface(self, end: End, link: Link) -> dict[str, str | int]:
        settings: dict[str, str | int] = {"ifname": end.interface, "mtu": self._mtu(link)}
        if end.node in self.namespaces:
            settings["net_ns_fd"] = self.namespaces[end.node].descriptor
        return settings

    def _mtu(self, link: Link) -> int:
        return _HOST_MTU if any(end.node in self.namespaces for end in link.ends) else _TRUNK_MTU

    def _configure_host(self, name: str) -> None:
        host, ends = self._topology.hosts[name], self._topology.ends_at(name)
        with self.netlink(name) as netlink:
            first = _index(ends[0])
            if host.mac:
                netlink.link("set", index=first, address=host.mac)
            for index in (socket.if_nametoindex("lo"), *map(_index, ends)):
                netlink.link("set", index=index, state="up")
            length = host.address.network.prefixlen
            netlink.addr("add", index=first, address=str(host.address.ip), prefixlen=length)

    def _limit_links(self) -> None:
        refused: dict[tuple[str, str], list[str]] = {}
        for link in self._topology.links:
            shaped = False
            if link.settings.rate_bps:
                shaped = self._add_qdisc(
                    link, "tbf", **self._shaper(link, link.settings.rate_bps / 1e6)
                )
                if not shaped:
                    refused.setdefault(("bandwidth", "tbf"), []).append(str(link))
            if link.settings.delay_ns:
                place = {"handle": _DELAYER, **({"parent": _BELOW_SHAPER} if shaped else {})}
                delay = link.settings.delay_ns // 1000
                if not self._add_qdisc(link, "netem", delay=delay, limit=_QUEUE_PACKETS, **place):
                    refused.setdefault(("delay", "netem"), []).append(str(link))
        for (what, kind), links in refused.items():
            self.warnings.append(
                f"the {what} of {', '.join(links)} was not applied: this kernel lacks {kind} "
                f"(try `sudo modprobe sch_{kind}`)"
            )

    def _shaper(self, link: Link, megabits: float) -> dict[str, int]:
        bytes_per_second = round(megabits * 1e6 / 8)
        frame = self._mtu(link) + 100
        return {
            "handle": _SHAPER,
            "rate": bytes_per_second,
            "burst": max(frame, bytes_per_second // 250),  # a timer tick's worth
            "limit": _QUEUE_PACKETS * frame,
        }

    def _add_qdisc(self, link: Link, kind: str, **settings: int) -> bool:
        """False if the kernel has no such discipline."""
        for end in link.ends:
            with self.netlink(end.node) as netlink:
                try:
                    netlink.tc("add", kind, _index(end), **settings)
                except NetlinkError as error:
                    if error.code == errno.ENOENT:
                        return False
                    raise InputError(f"cannot limit the link {link}: {_explain(error)}") from None
        return True


def _index(end: End) -> int:
    return socket.if_nametoindex(end.interface)


def _explain(error: OSError | NetlinkError) -> str:
    code, reason = error.args[:2]
    if code == errno.EOPNOTSUPP:
        return "this kernel lacks veth (try `sudo modprobe veth`)"
    if code == errno.ENOSPC:
        return "there are too many network namespaces (see sysctl user.max_net_namespaces)"
    return str(reason)
