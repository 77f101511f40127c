"""A port on a Linux network interface: scapy's packet socket, with a receive ring added."""

import fcntl
import mmap
import socket
import struct
import threading
from contextlib import suppress
from typing import Any

from interpreter.diagnostics import InputError, did_you_mean
from switch.ports.device import Device, address_of
from switch.ports.lean_scapy import lean_scapy
from switch.ports.loop.records import (
    INTERFACE,
    RING_BLOCK_BYTES,
    RING_BLOCK_SLOTS,
    RING_SLOT_BYTES,
)

RING_BLOCKS = 32

# From linux/if_packet.h, linux/sockios.h and linux/if.h.
_SOL_PACKET = 263
_ADD_MEMBERSHIP, _RX_RING, _STATISTICS, _COPY_THRESHOLD, _VERSION = 1, 5, 6, 7, 10
_VNET_HEADER, _IGNORE_OUTGOING = 15, 23
_TPACKET_V2, _PROMISCUOUS, _EVERY_PROTOCOL = 1, 1, 3
_SO_RCVBUFFORCE, _SO_TIMESTAMPNS = 33, 35
_GET_FLAGS, _SET_FLAGS, _GET_INDEX = 0x8913, 0x8914, 0x8933
_UP, _RUNNING = 0x1, 0x40
_MAX_NAME_BYTES = 15

_LONG_FRAME_BUFFER = 4 << 20  # for those that do not fit a slot
# Doubled, this is the kernel's usual size. It sets how much a shaped link holds before it blocks.
_SEND_BUFFER = 106_496


class InterfacePort(Device):
    kind = "interface"

    def __init__(self, number: int, name: str, hears_outgoing: bool = False) -> None:
        """With `hears_outgoing`, what others send out of the interface is received too."""
        super().__init__(number, name, INTERFACE)
        self._lost = 0
        self._counting = threading.Lock()
        _require_interface(name)
        try:
            self._scapy_socket = _open_with_scapy(name)
            self._socket: socket.socket = self._scapy_socket.ins
            self._ring = self._add_ring(hears_outgoing)
            self._bind()
        except PermissionError:
            raise InputError(
                f"no permission to open interface {name}: it takes the CAP_NET_RAW capability; "
                "run with sudo, or use `petrel lab`, which needs none"
            ) from None
        except OSError as error:
            raise InputError(f"cannot open interface {name}: {error.strerror or error}") from None
        self.record.descriptor = self._socket.fileno()
        self.record.ring = address_of(self._ring)
        self.record.ring_slots = RING_BLOCKS * RING_BLOCK_SLOTS

    def _add_ring(self, hears_outgoing: bool) -> mmap.mmap:
        set_option = self._socket.setsockopt
        set_option(_SOL_PACKET, _VERSION, _TPACKET_V2)
        for option in _VNET_HEADER, _COPY_THRESHOLD:
            set_option(_SOL_PACKET, option, 1)
        # A socket never gets its own frames back, whatever this says.
        set_option(_SOL_PACKET, _IGNORE_OUTGOING, not hears_outgoing)
        # scapy asks for timestamps, which makes the kernel stamp every packet on the machine.
        set_option(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 0)
        set_option(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)
        try:
            set_option(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _LONG_FRAME_BUFFER)
        except PermissionError:
            set_option(socket.SOL_SOCKET, socket.SO_RCVBUF, _LONG_FRAME_BUFFER)
        layout = RING_BLOCK_BYTES, RING_BLOCKS, RING_SLOT_BYTES, RING_BLOCKS * RING_BLOCK_SLOTS
        set_option(_SOL_PACKET, _RX_RING, struct.pack("4I", *layout))
        return mmap.mmap(self._socket.fileno(), RING_BLOCKS * RING_BLOCK_BYTES)

    def _bind(self) -> None:
        index = _interface_request(self._socket, _GET_INDEX, self.name)
        membership = struct.pack("iHH8x", index, _PROMISCUOUS, 0)
        self._socket.setsockopt(_SOL_PACKET, _ADD_MEMBERSHIP, membership)
        self._socket.bind((self.name, _EVERY_PROTOCOL))

    def check_link(self) -> bool:
        try:
            if not self._socket.getsockname()[0]:
                self._bind()  # the ring stays, with any frames that are in it
            return is_running(self._socket, self._socket.getsockname()[0])
        except OSError:
            return False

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
        self._scapy_socket.close()


def check_name(name: str) -> None:
    is_plain = name.isprintable() and not any(character in name for character in " /:%")
    if not is_plain or not 0 < len(name.encode()) <= _MAX_NAME_BYTES:
        raise InputError(
            f"{name!r} cannot name an interface: a name has 1 to {_MAX_NAME_BYTES} characters, "
            "with no space, '/', ':' or '%'"
        )


def is_running(any_socket: socket.socket, name: str) -> bool:
    return bool(_interface_request(any_socket, _GET_FLAGS, name) & _RUNNING)


def bring_up(any_socket: socket.socket, name: str) -> None:
    flags = _interface_request(any_socket, _GET_FLAGS, name)
    if not flags & _UP:
        _interface_request(any_socket, _SET_FLAGS, name, flags | _UP)


def _interface_request(any_socket: socket.socket, request: int, name: str, value: int = 0) -> int:
    """Ask about an interface in the socket's network namespace."""
    answer = fcntl.ioctl(any_socket, request, struct.pack("16si20x", name.encode(), value))
    return int(struct.unpack_from("i", answer, 16)[0])


def _require_interface(name: str) -> None:
    check_name(name)
    names = [known for _, known in socket.if_nameindex()]
    if name not in names:
        raise InputError(
            f"there is no interface named {name} in this network namespace (it has "
            f"{', '.join(names[:20])}{', ...' * (len(names) > 20)})"
            + (did_you_mean(name, names) or f"; make one with `ip link add {name} type veth`")
        )


def _open_with_scapy(name: str) -> Any:
    with lean_scapy():
        from scapy.arch.linux import L2Socket
        from scapy.interfaces import InterfaceProvider, NetworkInterface

        # Given a bare name, scapy would list every interface, and remember a stale index.
        interface = NetworkInterface(InterfaceProvider())
        interface.network_name = name
        # Protocol 0 receives nothing, so that no frame is queued ahead of the ring.
        return L2Socket(interface, type=0, promisc=False, nofilter=1)
