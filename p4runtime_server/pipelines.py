"""The forwarding pipeline's configuration: setting it, getting it, and its current binding."""

import threading
from typing import NamedTuple

from google.protobuf.message import DecodeError
from grpc import StatusCode

from interpreter.pipeline import Pipeline
from interpreter.state.replication import MAX_REPLICAS
from interpreter.state.snapshot import carry_over
from p4runtime_server.binding import Binding
from p4runtime_server.device import Device, Installed, PushedConfig, ServerOptions
from p4runtime_server.errors import Refused, invalid
from p4runtime_server.legacy_config import unwrap
from p4runtime_server.messages import Message, p4info, p4runtime
from p4runtime_server.p4info import build_p4info

_Get = p4runtime.GetForwardingPipelineConfigRequest
_MOST_LOSSES_SHOWN = 5


class Configured(NamedTuple):
    binding: Binding
    pushed: PushedConfig | None


class Pipelines:
    """Follows whatever the device has installed, pushed or not.

    Between VERIFY_AND_SAVE and COMMIT, reads and writes go to the saved pipeline while the running
    one forwards.
    """

    def __init__(self, device: Device, options: ServerOptions) -> None:
        self._device, self._options = device, options
        self._lock = threading.Lock()
        self._running: Configured | None = None
        self._saved: Configured | None = None

    def running(self) -> Configured | None:
        with self._lock:
            installed = self._device.installed()
            if installed is None or (self._options.bmv2_habits and installed.pushed is None):
                self._running = None
            elif not self._is_bound_to(installed):
                self._running = Configured(self._bind_installed(installed), installed.pushed)
            return self._running

    def addressed(self) -> Configured:
        """The pipeline that requests refer to."""
        configured = self._saved or self.running()
        if configured is None:
            # finsy and p4-utils push a pipeline when they see this code and these words.
            problem = "No forwarding pipeline config has been set for this device"
            raise Refused(StatusCode.FAILED_PRECONDITION, problem)
        return configured

    def describe(self, response_type: int) -> Message:
        """A ForwardingPipelineConfig."""
        if response_type not in _Get.ResponseType.values():
            raise invalid(f"{response_type} is not a valid response_type")
        binding, pushed = self.addressed()
        config = p4runtime.ForwardingPipelineConfig()
        if response_type in (_Get.ALL, _Get.P4INFO_AND_COOKIE):
            config.p4info.CopyFrom(binding.info)
        if pushed and response_type in (_Get.ALL, _Get.DEVICE_CONFIG_AND_COOKIE):
            config.p4_device_config = pushed.device_config
        if pushed and pushed.cookie is not None:
            config.cookie.cookie = pushed.cookie
        return config

    def verify(self, config: Message) -> Configured:
        """Compile and bind a config. An empty device config means the running program."""
        if not config.HasField("p4info"):
            raise invalid("the config has no P4Info")
        if program := unwrap(config.p4_device_config):
            pipeline = self._device.build_pipeline(program)
        elif installed := self._device.installed():
            pipeline = installed.pipeline
        else:
            raise invalid("the config has no p4_device_config, and no program is running")
        _require_platform(config.p4info.pkg_info.platform_properties, pipeline)
        cookie = config.cookie.cookie if config.HasField("cookie") else None
        pushed = PushedConfig(config.p4info.SerializeToString(), config.p4_device_config, cookie)
        return Configured(self._bind_installed(Installed(pipeline, pushed)), pushed)

    def save(self, verified: Configured) -> None:
        self._saved = verified

    def commit_saved(self) -> None:
        if self._saved is None:
            raise Refused(StatusCode.NOT_FOUND, "no config was saved with VERIFY_AND_SAVE")
        self.commit(self._saved)

    def commit(self, verified: Configured) -> None:
        assert verified.pushed is not None
        self._device.install_pipeline(verified.binding.pipeline, verified.pushed)
        with self._lock:
            self._running, self._saved = verified, None

    def reconcile(self, verified: Configured) -> None:
        """Commit, keeping all forwarding state, or refuse."""
        installed, new = self._device.installed(), verified.binding.state
        if installed is not None and installed.pipeline.state is not new:
            lost = carry_over(installed.pipeline.state, new).left_out
            if lost:
                more = "; ..." if len(lost) > _MOST_LOSSES_SHOWN else ""
                shown = "; ".join(lost[:_MOST_LOSSES_SHOWN]) + more
                raise invalid(f"the new program cannot keep all the forwarding state: {shown}")
        self.commit(verified)

    def _is_bound_to(self, installed: Installed) -> bool:
        if self._running is None:
            return False
        binding, pushed = self._running
        return binding.pipeline is installed.pipeline and pushed is installed.pushed

    def _bind_installed(self, installed: Installed) -> Binding:
        pipeline, pushed = installed
        try:
            info = p4info.P4Info.FromString(pushed.p4info) if pushed else None
        except DecodeError:
            raise Refused(StatusCode.DATA_LOSS, "the saved P4Info is damaged; push again") from None
        if info is None:
            info = build_p4info(pipeline.program)
        # Stratum is built on a bmv2 that accepts these, and its labs write them.
        for table in pipeline.state.tables.values():
            table.takes_keyless_entry = bool(self._options.chassis_ports)
        return Binding(pipeline, info, self._options.cpu_port)


def _require_platform(wanted: Message, pipeline: Pipeline) -> None:
    groups = (1 << pipeline.state.replication.group_bits) - 1
    limits = {
        "multicast_group_table_size": groups,
        "multicast_group_table_total_replicas": groups * MAX_REPLICAS,
        "multicast_group_table_max_replicas_per_entry": MAX_REPLICAS,
    }
    for name, limit in limits.items():
        if getattr(wanted, name) > limit:
            raise invalid(
                f"the P4Info asks for {name} {getattr(wanted, name)}; the limit is {limit}"
            )
