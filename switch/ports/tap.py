"""A port on a TAP device. With offloads on, one read brings a whole burst of TCP segments."""

import errno
import fcntl
import os
import socket
import struct
import threading
from contextlib import suppress

from interpreter.diagnostics import InputError
from switch.ports.device import Device
from switch.ports.interface import bring_up, check_name, is_running
from switch.ports.lean_scapy import lean_scapy
from switch.ports.loop.records import OFFLOADS_BYTES, TAP

# From linux/if_tun.h.
_VNET_HEADER = 0x4000
_SET_OFFLOADS, _GET_INTERFACE, _SET_HEADER_SIZE = 0x400454D0, 0x800454D2, 0x400454D8
_CHECKSUMS_AND_TCP_SEGMENTS = 0x0F

_TRANSMIT_DROPS_COLUMN = 11

_CAUSES = {
    errno.EPERM: "it takes the CAP_NET_ADMIN capability; run with sudo, or make the device first "
    "with `sudo ip tuntap add {name} mode tap user $USER`",
    errno.EACCES: "this user may not open /dev/net/tun; run with sudo",
    errno.ENOENT: "/dev/net/tun is missing; run `modprobe tun`, or pass it to the container",
    errno.EBUSY: "another program has it open",
    errno.EINVAL: "an interface of another kind has that name; use -i for it, or another name",
}


class TapPort(Device):
    kind = "tap"

    def __init__(self, number: int, name: str) -> None:
        super().__init__(number, name, TAP)
        check_name(name)
        try:
            self.record.descriptor = _attach(name)
        except OSError as error:
            cause = _CAUSES.get(error.errno or 0, "{reason}")
            detail = cause.format(name=name, reason=error.strerror)
            raise InputError(f"cannot open TAP device {name}: {detail}") from None
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._statistics = open("/proc/thread-self/net/dev", "rb", 0)  # noqa: SIM115 (see `close`)
        self._counting = threading.Lock()
        self._lost, self._last_dropped = 0, self._dropped() or 0
        with suppress(PermissionError):  # then the device's maker brings it up
            bring_up(self._socket, name)

    def check_link(self) -> bool:
        try:
            if not self._is_attached():
                is_running(self._socket, self.name)  # raises, until someone makes it again
                descriptor = _attach(self.name)
                os.dup2(descriptor, self.record.descriptor, inheritable=False)
                os.close(descriptor)
                self.record.muted = False
            return is_running(self._socket, self.name)
        except OSError:
            # It works as before if it was moved to another namespace, where we cannot see it.
            return self._is_attached()

    def clear_fault(self) -> None:
        self.record.muted = True
        if self._is_attached():
            self.record.muted = False

    def lost_in_kernel(self) -> int:
        with self._counting:
            if (dropped := self._dropped()) is not None:
                self._lost += max(dropped - self._last_dropped, 0)
                self._last_dropped = dropped
        return self._lost

    def _dropped(self) -> int | None:
        """The device's own count of frames that did not fit its queue, if we can see the device."""
        if self._statistics.closed:
            return None
        self._statistics.seek(0)
        for line in self._statistics.read().splitlines():
            name, _, counts = line.partition(b":")
            if name.strip() == self.name.encode():
                return int(counts.split()[_TRANSMIT_DROPS_COLUMN])
        return None

    def _is_attached(self) -> bool:
        try:
            fcntl.ioctl(self.record.descriptor, _GET_INTERFACE, bytes(40))
        except OSError:
            return False
        return True

    def close(self) -> None:
        super().close()
        self.lost_in_kernel()
        with suppress(OSError):  # a persistent device outlives us
            fcntl.ioctl(self.record.descriptor, _SET_OFFLOADS, 0)
        os.close(self.record.descriptor)
        self._socket.close()
        with self._counting:
            self._statistics.close()


def _attach(name: str) -> int:
    # scapy's TunTapInterface cannot ask for the offload header, so only its request is used.
    with lean_scapy():
        from scapy.layers import tuntap

    flags = tuntap.LINUX_IFF_TAP | tuntap.LINUX_IFF_NO_PI | _VNET_HEADER
    request = bytes(tuntap.LinuxTunIfReq(ifrn_name=name.encode(), ifru_flags=flags))
    descriptor = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
    try:
        fcntl.ioctl(descriptor, tuntap.LINUX_TUNSETIFF, request.ljust(40, b"\0"))
        fcntl.ioctl(descriptor, _SET_HEADER_SIZE, struct.pack("i", OFFLOADS_BYTES))
        fcntl.ioctl(descriptor, _SET_OFFLOADS, _CHECKSUMS_AND_TCP_SEGMENTS)
    except OSError:
        os.close(descriptor)
        raise
    return descriptor
