"""How the importers hand over their request."""

import click

from headshunt.cli.outputs import require_writable, write
from headshunt.engine.requests import read_request
from headshunt.formats.origins import Imported
from headshunt.formats.wording import harmless
from headshunt_client.errors import InvalidInput


def deliver(imported: Imported, summary: str, output: str | None, *inputs: str | None) -> None:
    """Writes the request if it is valid, and the notes to standard error."""
    require_writable(output, "--output", *inputs)
    try:
        read_request(imported.request)
    except InvalidInput as error:
        raise imported.origins.located(error) from None
    for note in imported.notes:
        click.echo(f"note: {harmless(note)}", err=True)
    write(imported.request, output, summary=summary)
