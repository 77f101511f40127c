"""Loading scapy without what a switch never uses."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType

_VENDOR_LIST = "scapy.libs.manuf"


@contextmanager
def lean_scapy() -> Iterator[None]:
    """Import and call scapy inside this. It hides warnings about layers that are not loaded."""
    if "scapy.data" not in sys.modules:
        _load_without_vendor_names()
    scapy_log = logging.getLogger("scapy.runtime")
    level = scapy_log.level
    scapy_log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        scapy_log.setLevel(level)


def _load_without_vendor_names() -> None:
    """The names of network card vendors would cost every switch 16 MB and a tenth of a second."""
    import scapy.main

    no_vendors = ModuleType(_VENDOR_LIST)
    vars(no_vendors)["DATA"] = ""
    cache_folder = getattr(scapy.main, "SCAPY_CACHE_FOLDER", None)
    sys.modules[_VENDOR_LIST] = no_vendors
    scapy.main.SCAPY_CACHE_FOLDER = None  # or the empty list would be cached for other programs
    try:
        import_module("scapy.data")
    finally:
        scapy.main.SCAPY_CACHE_FOLDER = cache_folder
        del sys.modules[_VENDOR_LIST]
