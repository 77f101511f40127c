"""Carries out the usual `route`, `arp` and `ip` lines of a topology without those programs.

Many machines no longer have net-tools. A line that is not fully understood here goes to a shell.
"""

import errno
import re
import socket
from collections.abc import Callable
from ipaddress import IPv4Address, IPv4Network

from pyroute2 import IPRoute, NetlinkError

_NUD_PERMANENT = 0x80
_SCOPE_LINK = 253

_IP = r"[0-9]+(?:\.[0-9]+){3}"
_NET = rf"(?P<net>default|{_IP}(?:/[0-9]+)?)"
_NEIGHBOUR = rf"(?P<ip>{_IP})"
_MAC = r"(?P<mac>[0-9a-fA-F]{2}(?::[0-9a-fA-F]{2}){5})"
_DEVICE = r"(?P<device>[\w.-]+)"

_ROUTE_FORMS = (
    rf"route add (?:-net |-host )?{_NET}(?: netmask (?P<mask>{_IP}))?"
    rf"(?: gw (?P<gateway>{_IP}))?(?:(?: dev)? {_DEVICE})?",
    rf"ip route add {_NET}(?: via (?P<gateway>{_IP}))?(?: dev {_DEVICE})?",
)
_NEIGHBOUR_FORMS = (
    rf"arp(?: -i {_DEVICE})? -s {_NEIGHBOUR} {_MAC}",
    rf"ip neigh(?:bou?r)? (?:add|replace) {_NEIGHBOUR} lladdr {_MAC} dev {_DEVICE}"
    r"(?: nud permanent)?",
)

Fields = dict[str, str | None]


def run_natively(command: str, netlink: IPRoute) -> bool:
    """False if the command needs a shell. Raises ValueError if it is understood and fails."""
    words = " ".join(command.split())
    kinds: tuple[tuple[tuple[str, ...], Callable[[IPRoute, Fields], None]], ...] = (
        (_ROUTE_FORMS, _add_route),
        (_NEIGHBOUR_FORMS, _add_neighbour),
    )
    for forms, carry_out in kinds:
        for form in forms:
            if match := re.fullmatch(form, words):
                try:
                    carry_out(netlink, match.groupdict())
                except NetlinkError as error:
                    raise ValueError(_explain(error)) from None
                return True
    return False


def _add_route(netlink: IPRoute, fields: Fields) -> None:
    net = "0.0.0.0/0" if fields["net"] == "default" else fields["net"]
    network = IPv4Network(f"{net}/{fields['mask']}" if fields.get("mask") else net)
    route: dict[str, str | int] = {"dst": str(network)}
    if fields["gateway"]:
        route["gateway"] = str(IPv4Address(fields["gateway"]))
    else:
        route["scope"] = _SCOPE_LINK
    if fields["device"]:
        route["oif"] = _index(fields["device"])
    # The route may exist: the tutorials add their own subnet's again.
    netlink.route("replace", **route)


def _add_neighbour(netlink: IPRoute, fields: Fields) -> None:
    address = str(IPv4Address(fields["ip"]))
    if fields["device"]:
        index = _index(fields["device"])
    else:
        index = netlink.route("get", dst=address)[0].get("oif")
    netlink.neigh("replace", ifindex=index, dst=address, lladdr=fields["mac"], state=_NUD_PERMANENT)


def _index(device: str) -> int:
    indices = {name: index for index, name in socket.if_nameindex()}
    if device not in indices:
        raise ValueError(f"there is no interface '{device}' (choose from {', '.join(indices)})")
    return indices[device]


def _explain(error: NetlinkError) -> str:
    if error.code == errno.ENETUNREACH:
        return "the address is not on the host's own subnet"
    return str(error.args[1])
