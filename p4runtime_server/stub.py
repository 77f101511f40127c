"""The client's end of the service, as the generated `p4runtime_pb2_grpc` has it."""

from typing import Any

import grpc

from p4runtime_server.messages import SERVICE_NAME, Message, p4runtime, rpc_status


class P4RuntimeStub:
    def __init__(self, channel: grpc.Channel) -> None:
        def method(kind: Any, name: str, response: Message) -> Any:
            return kind(
                f"/{SERVICE_NAME}/{name}",
                request_serializer=lambda request: request.SerializeToString(),
                response_deserializer=response.FromString,
            )

        def unary(name: str) -> Any:
            return method(channel.unary_unary, name, getattr(p4runtime, f"{name}Response"))

        self.Write = unary("Write")
        self.Read = method(channel.unary_stream, "Read", p4runtime.ReadResponse)
        self.SetForwardingPipelineConfig = unary("SetForwardingPipelineConfig")
        self.GetForwardingPipelineConfig = unary("GetForwardingPipelineConfig")
        self.StreamChannel = method(
            channel.stream_stream, "StreamChannel", p4runtime.StreamMessageResponse
        )
        self.Capabilities = unary("Capabilities")


def batch_errors(failure: grpc.RpcError) -> list[Message]:
    """The `p4.v1.Error` of each update of a failed Write, or of each entity of a failed Read."""
    metadata: Any = failure.trailing_metadata()
    for key, value in metadata or ():
        if key == "grpc-status-details-bin":
            details = rpc_status.Status.FromString(value).details
            return [p4runtime.Error.FromString(detail.value) for detail in details]
    return []
