"""Learns from the kernel that some link has changed."""

import logging
import os
import select
import socket
import threading
from collections.abc import Callable
from contextlib import suppress

from switch.ports.netlink import Netlink

log = logging.getLogger(__name__)

_LINKS_AND_QDISCS = 1 | 8  # RTMGRP_LINK and RTMGRP_TC
_SOL_NETLINK, _LISTEN_ALL_NAMESPACES = 270, 8
# A new TAP device is busy for a moment after it is announced, so each change gets a second look.
_SECOND_LOOK_MS = 250


class LinkWatcher:
    """Calls `check` after any change to a link of this network namespace. Otherwise it sleeps."""

    def __init__(self, check: Callable[[], None]) -> None:
        self.netlink = Netlink()
        self._check = check
        self._events = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)
        self._events.bind((0, _LINKS_AND_QDISCS))
        self._events.setblocking(False)
        self._stop = os.eventfd(0, os.EFD_CLOEXEC)
        self._thread = threading.Thread(target=self._run, name="links", daemon=True)
        self._thread.start()

    def include_other_namespaces(self) -> None:
        """Also follow those that this one has a number for, as it has once a device moves there."""
        with suppress(PermissionError):
            self._events.setsockopt(_SOL_NETLINK, _LISTEN_ALL_NAMESPACES, 1)

    def stop(self) -> None:
        """`netlink` stays open."""
        os.eventfd_write(self._stop, 1)
        self._thread.join()
        self._events.close()
        os.close(self._stop)

    def _run(self) -> None:
        poller = select.poll()
        poller.register(self._events, select.POLLIN)
        poller.register(self._stop, select.POLLIN)
        timeout = None
        while self._stop not in (ready := dict(poller.poll(timeout))):
            timeout = _SECOND_LOOK_MS if ready else None
            # The messages need no parsing, and losing some does no harm: every port is asked.
            with suppress(OSError):
                while True:
                    self._events.recv(1)
            try:
                self._check()
            except Exception:
                log.exception("could not check the links")
