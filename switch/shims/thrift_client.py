"""Imported by the modules that earlier releases of `petrel shims` wrote."""

from switch.compat.thrift_client import (
    TYPES,
    get_json_config,
    thrift_connect,
    thrift_connect_standard,
)

__all__ = ["TYPES", "get_json_config", "thrift_connect", "thrift_connect_standard"]
