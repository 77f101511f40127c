"""Digest configuration. It is in the state's `controller_data`, to be saved with the rest."""

from collections.abc import Iterator

from grpc import StatusCode

from interpreter.state import Digest, State
from interpreter.state.digest_batcher import DigestConfig
from p4runtime_server.binding import Binding
from p4runtime_server.entities.common import DELETE, INSERT, Found
from p4runtime_server.errors import Refused, invalid, naming
from p4runtime_server.messages import Message, p4runtime


def config_of(state: State, digest: Digest) -> DigestConfig | None:
    """None until a controller has enabled the digest."""
    saved = state.controller_data.get(_saved_as(digest))
    return None if saved is None else DigestConfig(**saved)


def write(binding: Binding, update_type: int, entry: Message) -> None:
    state, digest = binding.state, binding.digests[entry.digest_id].digest
    with naming(digest):
        is_enabled = config_of(state, digest) is not None
        if update_type == INSERT and is_enabled:
            raise Refused(StatusCode.ALREADY_EXISTS, "it is already enabled")
        if update_type != INSERT and not is_enabled:
            raise Refused(StatusCode.NOT_FOUND, "it has not been enabled with an INSERT")
        state.controller_data.put(
            _saved_as(digest), None if update_type == DELETE else _settings(entry)
        )


def read(binding: Binding, request: Message) -> Iterator[Found]:
    for number, digest, _ in binding.digests.select(request.digest_id):
        if (config := config_of(binding.state, digest)) is not None:
            entry = {"digest_id": number, "config": config._asdict()}
            yield Found(1, [p4runtime.Entity(digest_entry=entry)])


def _settings(entry: Message) -> dict[str, int]:
    settings = {name: getattr(entry.config, name) for name in DigestConfig._fields}
    for name, value in settings.items():
        if value < 0:
            raise invalid(f"{name} is {value}, and cannot be negative")
    return settings


def _saved_as(digest: Digest) -> str:
    return f"p4runtime/digest/{digest.name}"
