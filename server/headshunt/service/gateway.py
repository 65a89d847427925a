"""The service as Envoy's JSON transcoder sees it.

The transcoder drops a misspelt field in silence. So it is shown a twin of the service that takes
each HTTP body as it is, and the server reads the JSON itself.
"""

from google.api import annotations_pb2, httpbody_pb2
from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet
from google.rpc import error_details_pb2, status_pb2

from headshunt_client.v1 import service_pb2

SERVICE = service_pb2.DESCRIPTOR.services_by_name["PlanningService"]
GATEWAY = "headshunt.gateway.JsonService"


def descriptor_set() -> FileDescriptorSet:
    """The contract, the twin and the error details, each file after all that it imports."""
    files: dict[str, FileDescriptorProto] = {}

    def add(name: str) -> None:
        if name not in files:
            file = service_pb2.DESCRIPTOR.pool.FindFileByName(name)
            for dependency in file.dependencies:
                add(dependency.name)
            files[name] = FileDescriptorProto.FromString(file.serialized_pb)

    for module in (service_pb2, status_pb2, error_details_pb2, annotations_pb2, httpbody_pb2):
        add(module.DESCRIPTOR.name)
    package, _, name = GATEWAY.rpartition(".")
    twin = FileDescriptorProto(
        name="headshunt/gateway.proto", syntax="proto3", package=package, dependency=files
    )
    service = twin.service.add()
    SERVICE.CopyToProto(service)
    service.name = name
    for method in service.method:
        method.input_type = ".google.api.HttpBody"
        rule = method.options.Extensions[annotations_pb2.http]
        rule.post, rule.body = f"/{SERVICE.full_name}/{method.name}", "*"
    return FileDescriptorSet(file=[*files.values(), twin])
