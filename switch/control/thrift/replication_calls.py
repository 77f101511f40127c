"""The Thrift methods for multicast, mirroring and the egress queues."""

import json
from typing import Any

from interpreter.state import QueueRate
from interpreter.state.ports import MAX_QUEUE_DEPTH
from switch.control.cli.errors import OperationError
from switch.control.cli.operations import multicast
from switch.control.thrift.lookup import StateCalls
from switch.control.thrift.wire import idl

_SUCCESS = 0
_LONGEST_MAP = 1 << 16


def _members(bit_map: str | None) -> list[int]:
    bits = bit_map or ""
    if bits.strip("01") or len(bits) > _LONGEST_MAP:
        raise OperationError("PRE", "ERROR", f"{bits[:40]!r} is not a map of ports")
    return [number for number, bit in enumerate(reversed(bits)) if bit == "1"]


class ReplicationCalls(StateCalls):
    def bm_mc_mgrp_create(self, group: int) -> int:
        multicast.create_group(self._state, group)
        return group

    def bm_mc_mgrp_destroy(self, group: int) -> None:
        multicast.destroy_group(self._state, group)

    def bm_mc_node_create(self, rid: int, ports: str, lags: str | None) -> int:
        return multicast.create_node(self._state, rid, _members(ports), _members(lags))

    def bm_mc_node_update(self, node: int, ports: str, lags: str | None) -> None:
        multicast.update_node(self._state, node, _members(ports), _members(lags))

    def bm_mc_node_destroy(self, node: int) -> None:
        multicast.destroy_node(self._state, node)

    def bm_mc_node_associate(self, group: int, node: int) -> None:
        multicast.associate(self._state, group, node)

    def bm_mc_node_dissociate(self, group: int, node: int) -> None:
        multicast.dissociate(self._state, group, node)

    def bm_mc_set_lag_membership(self, lag: int, ports: str) -> None:
        multicast.set_lag(self._state, lag, _members(ports))

    def bm_mc_get_entries(self) -> str:
        """bmv2 keeps a node in two levels. Here one handle serves for both."""
        replication = self._state.replication
        first_level, second_level = [], []
        for handle, node in replication.nodes.items():
            ports, lags = multicast.ports_and_lags(self._state, handle)
            first_level.append({"handle": handle, "rid": node.instance, "l2_handle": handle})
            second_level.append({"handle": handle, "ports": ports, "lags": lags})
        groups, lag_ports = sorted(replication.groups.items()), multicast.lag_members(self._state)
        return json.dumps(
            {
                "mgrps": [{"id": group, "l1_handles": nodes} for group, nodes in groups],
                "l1_handles": first_level,
                "l2_handles": second_level,
                "lags": [{"id": lag, "ports": ports} for lag, ports in lag_ports.items()],
            }
        )

    def mirroring_session_add(self, session: int, target: Any) -> None:
        multicast.add_mirror(self._state, session, target.port, target.mgid)

    def mirroring_session_delete(self, session: int) -> None:
        multicast.delete_mirror(self._state, session)

    def mirroring_session_get(self, session: int) -> Any:
        return idl.MirroringSessionConfig(*multicast.mirror(self._state, session))

    def mirroring_mapping_add(self, session: int, port: int) -> int:
        multicast.add_mirror(self._state, session, port, None)
        return _SUCCESS

    def mirroring_mapping_delete(self, session: int) -> int:
        multicast.delete_mirror(self._state, session)
        return _SUCCESS

    def mirroring_mapping_get_egress_port(self, session: int) -> int:
        found = self._state.replication.sessions.get(session)
        return found.replicas[0].port if found and found.replicas else -1

    def set_all_egress_queue_depths(self, depth: int) -> int:
        return self.set_egress_priority_queue_depth(None, None, depth)

    def set_egress_queue_depth(self, port: int, depth: int) -> int:
        return self.set_egress_priority_queue_depth(port, None, depth)

    def set_egress_priority_queue_depth(
        self, port: int | None, priority: int | None, depth: int
    ) -> int:
        self._state.ports.set_depth(min(depth, MAX_QUEUE_DEPTH), port, priority)
        return _SUCCESS

    def set_all_egress_queue_rates(self, rate: int) -> int:
        return self.set_egress_priority_queue_rate(None, None, rate)

    def set_egress_queue_rate(self, port: int, rate: int) -> int:
        return self.set_egress_priority_queue_rate(port, None, rate)

    def set_egress_priority_queue_rate(
        self, port: int | None, priority: int | None, rate: int
    ) -> int:
        self._state.ports.set_rate(QueueRate(rate), port, priority)
        return _SUCCESS

    def get_time_elapsed_us(self) -> int:
        return self._state.clock.now() // 1000
