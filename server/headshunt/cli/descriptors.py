"""`headshunt descriptors`."""

from pathlib import Path

import click

from headshunt.formats.files import write_atomically
from headshunt.service.gateway import descriptor_set


@click.command("descriptors")
@click.option("--output", "-o", required=True, type=click.Path(dir_okay=False, path_type=Path))
def command(output: Path) -> None:
    """Write the descriptor set that Envoy needs to serve JSON."""
    write_atomically(output, descriptor_set().SerializeToString())
