"""`headshunt descriptors`."""

from pathlib import Path

import click
from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet
from google.rpc import error_details_pb2, status_pb2

from headshunt.formats.files import write_atomically
from headshunt_client.v1 import service_pb2


@click.command("descriptors")
@click.option("--output", "-o", required=True, type=click.Path(dir_okay=False, path_type=Path))
def command(output: Path) -> None:
    """Write the contract as a descriptor set, for Envoy or protoc."""
    # In order: a file comes after all that it imports.
    files: dict[str, FileDescriptorProto] = {}

    def add(name: str) -> None:
        if name not in files:
            file = service_pb2.DESCRIPTOR.pool.FindFileByName(name)
            for dependency in file.dependencies:
                add(dependency.name)
            files[name] = FileDescriptorProto.FromString(file.serialized_pb)

    for module in (service_pb2, status_pb2, error_details_pb2):
        add(module.DESCRIPTOR.name)
    write_atomically(output, FileDescriptorSet(file=files.values()).SerializeToString())
