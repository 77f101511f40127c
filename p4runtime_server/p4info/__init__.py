"""P4Info, derived from the typed program as p4c derives it, and its file formats."""

from p4runtime_server.p4info.builder import build_p4info
from p4runtime_server.p4info.files import encode_p4info

__all__ = ["build_p4info", "encode_p4info"]
