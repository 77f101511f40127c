"""Loading scapy without what a switch never uses."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType

_VENDOR_LISTS = {"scapy.libs.manuf": "", "scapy.libs.bluetoothids": {}}


@contextmanager
def lean_scapy() -> Iterator[None]:
    """Import and call scapy inside this. It hides warnings about layers that are not loaded."""
    if "scapy.data" not in sys.modules:
        _load_without_vendor_names()
    if "scapy.arch" not in sys.modules:
        _load_without_listing_interfaces()
    scapy_log = logging.getLogger("scapy.runtime")
    level = scapy_log.level
    scapy_log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        scapy_log.setLevel(level)


def _load_without_vendor_names() -> None:
    """The names of hardware vendors would cost every switch 16 MB and a tenth of a second."""
    import scapy.main

    for name, nothing in _VENDOR_LISTS.items():
        sys.modules[name] = ModuleType(name)
        vars(sys.modules[name])["DATA"] = nothing
    cache_folder = getattr(scapy.main, "SCAPY_CACHE_FOLDER", None)
    scapy.main.SCAPY_CACHE_FOLDER = None  # or the empty lists would be cached for other programs
    try:
        import_module("scapy.data")
    finally:
        scapy.main.SCAPY_CACHE_FOLDER = cache_folder
        for name in _VENDOR_LISTS:
            del sys.modules[name]


def _load_without_listing_interfaces() -> None:
    """scapy takes 10 ms over each, and a Mininet's switches see all of one another's."""
    from scapy.config import conf

    import_module("scapy.interfaces")  # which makes `conf.ifaces`
    conf.ifaces.reload = lambda: None  # type: ignore[method-assign]
    try:
        import_module("scapy.arch")
    finally:
        del conf.ifaces.reload
