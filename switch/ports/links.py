"""Learns from the kernel that some link has changed."""

import logging
import os
import select
import socket
import threading
from collections.abc import Callable
from contextlib import suppress

log = logging.getLogger(__name__)

_LINK_GROUP = 1  # RTMGRP_LINK
# A new TAP device is busy for a moment after it is announced, so each change gets a second look.
_SECOND_LOOK_MS = 250


class LinkWatcher:
    """Calls `check` after any change to a link of this network namespace. Otherwise it sleeps."""

    def __init__(self, check: Callable[[], None]) -> None:
        self._check = check
        self._netlink = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)
        self._netlink.bind((0, _LINK_GROUP))
        self._netlink.setblocking(False)
        self._stop = os.eventfd(0, os.EFD_CLOEXEC)
        self._thread = threading.Thread(target=self._run, name="links", daemon=True)
        self._thread.start()

    def close(self) -> None:
        os.eventfd_write(self._stop, 1)
        self._thread.join()
        self._netlink.close()
        os.close(self._stop)

    def _run(self) -> None:
        poller = select.poll()
        poller.register(self._netlink, select.POLLIN)
        poller.register(self._stop, select.POLLIN)
        timeout = None
        while self._stop not in (ready := dict(poller.poll(timeout))):
            timeout = _SECOND_LOOK_MS if ready else None
            # The messages need no parsing, and losing some does no harm: every port is asked.
            with suppress(OSError):
                while True:
                    self._netlink.recv(1)
            try:
                self._check()
            except Exception:
                log.exception("could not check the links")
