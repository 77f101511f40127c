"""A port on a Linux network interface: a packet socket with a receive ring."""

import mmap
import socket
import struct
import threading
from contextlib import ExitStack, suppress

from interpreter.diagnostics import InputError, did_you_mean
from switch.ports.device import Device, address_of
from switch.ports.errors import describe
from switch.ports.loop.records import (
    INTERFACE,
    RING_BLOCK_BYTES,
    RING_BLOCK_SLOTS,
    RING_SLOT_BYTES,
)
from switch.ports.netlink import Netlink

# From linux/if_packet.h, linux/if_arp.h and linux/if.h.
_SOL_PACKET = 263
_ADD_MEMBERSHIP, _RX_RING, _STATISTICS, _COPY_THRESHOLD, _VERSION = 1, 5, 6, 7, 10
_VNET_HEADER, _IGNORE_OUTGOING = 15, 23
_TPACKET_V2, _PROMISCUOUS, _EVERY_PROTOCOL = 1, 1, 3
_SO_RCVBUFFORCE = 33
_HAVE_ETHERNET_HEADERS = (1, 772)  # Ethernet and loopback
_OTHER_HARDWARE = {
    32: "InfiniBand",
    280: "CAN",
    512: "PPP",
    768: "an IP-in-IP tunnel",
    769: "an IPv6 tunnel",
    776: "a SIT tunnel",
    778: "a GRE tunnel; gretap has Ethernet frames",
    803: "a wireless monitor",
    823: "a GRE tunnel; ip6gretap has Ethernet frames",
    65534: "a device of bare IP packets, such as TUN or WireGuard",
}
_MAX_NAME_BYTES = 15

_LONG_FRAME_BUFFER = 4 << 20  # for those that do not fit a slot
# Doubled, this is the kernel's usual size. It sets how much a qdisc holds before the port blocks.
_SEND_BUFFER = 106_496


class InterfacePort(Device):
    kind = "interface"

    def __init__(
        self, number: int, name: str, netlink: Netlink, ring_blocks: int, hears_outgoing: bool
    ) -> None:
        """With `hears_outgoing`, what others send out of the interface is received too."""
        super().__init__(number, name, INTERFACE)
        self._netlink = netlink
        self._lost = 0
        self._counting = threading.Lock()
        check_name(name)
        try:
            with ExitStack() as on_failure:
                self._require_ethernet()
                # Protocol 0 receives nothing, so that no frame is queued ahead of the ring.
                self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
                on_failure.enter_context(self._socket)
                self._ring = on_failure.enter_context(self._add_ring(ring_blocks, hears_outgoing))
                self._bind()
                on_failure.pop_all()
        except PermissionError:
            raise InputError(
                f"no permission to open interface {name}: it takes the CAP_NET_RAW capability; "
                "run with sudo, or use `petrel lab`, which needs none"
            ) from None
        except OSError as error:
            raise InputError(f"cannot open interface {name}: {describe(error)}") from None
        self.record.descriptor = self._socket.fileno()
        self.record.ring = address_of(self._ring)
        self.record.ring_slots = ring_blocks * RING_BLOCK_SLOTS

    def _require_ethernet(self) -> None:
        try:
            hardware = self._netlink.link(self.name).hardware_type
        except OSError:
            raise _no_such_interface(self.name) from None
        if hardware not in _HAVE_ETHERNET_HEADERS:
            what = _OTHER_HARDWARE.get(hardware, f"of hardware type {hardware}")
            raise InputError(
                f"interface {self.name} cannot be a port: it is not Ethernet (it is {what})"
            )

    def _add_ring(self, blocks: int, hears_outgoing: bool) -> mmap.mmap:
        set_option = self._socket.setsockopt
        set_option(_SOL_PACKET, _VERSION, _TPACKET_V2)
        for option in _VNET_HEADER, _COPY_THRESHOLD:
            set_option(_SOL_PACKET, option, 1)
        # A socket never gets its own frames back, whatever this says.
        set_option(_SOL_PACKET, _IGNORE_OUTGOING, not hears_outgoing)
        set_option(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)
        try:
            set_option(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _LONG_FRAME_BUFFER)
        except PermissionError:
            set_option(socket.SOL_SOCKET, socket.SO_RCVBUF, _LONG_FRAME_BUFFER)
        layout = RING_BLOCK_BYTES, blocks, RING_SLOT_BYTES, blocks * RING_BLOCK_SLOTS
        set_option(_SOL_PACKET, _RX_RING, struct.pack("4I", *layout))
        return mmap.mmap(self._socket.fileno(), blocks * RING_BLOCK_BYTES)

    def _bind(self) -> None:
        index = self._netlink.link(self.name).interface_index
        membership = struct.pack("iHH8x", index, _PROMISCUOUS, 0)
        self._socket.setsockopt(_SOL_PACKET, _ADD_MEMBERSHIP, membership)
        self._socket.bind((self.name, _EVERY_PROTOCOL))

    def has_carrier(self) -> bool:
        try:
            if not self._socket.getsockname()[0]:
                self._require_ethernet()
                self._bind()  # the ring stays, with any frames that are in it
            state = self._netlink.link(self._socket.getsockname()[0])
        except (OSError, InputError):
            return False
        self.is_shaped_by_kernel = state.is_shaped
        return state.is_running

    def clear_fault(self) -> None:
        self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)

    def lost_in_kernel(self) -> int:
        # Reading resets the kernel's count.
        with self._counting, suppress(OSError):
            _, dropped = struct.unpack("2I", self._socket.getsockopt(_SOL_PACKET, _STATISTICS, 8))
            self._lost += dropped
        return self._lost

    def close(self) -> None:
        super().close()
        self.lost_in_kernel()
        self._ring.close()
        self._socket.close()


def check_name(name: str) -> None:
    is_plain = name.isprintable() and not any(character in name for character in " /:%")
    if not is_plain or not 0 < len(name.encode()) <= _MAX_NAME_BYTES:
        raise InputError(
            f"{name!r} cannot name an interface: a name has 1 to {_MAX_NAME_BYTES} characters, "
            "with no space, '/', ':' or '%'"
        )


def _no_such_interface(name: str) -> InputError:
    names = [known for _, known in socket.if_nameindex()]
    return InputError(
        f"there is no interface named {name} in this network namespace (it has "
        f"{', '.join(names[:20])}{', ...' * (len(names) > 20)})"
        + (did_you_mean(name, names) or f"; make one with `ip link add {name} type veth`")
    )
