"""How the station importers hand over their request."""

import click

from headshunt.engine.requests import read_request
from headshunt.formats.contract_files import save, to_json
from headshunt.formats.files import protect_inputs
from headshunt.formats.json_nodes import Imported

output_option = click.option(
    "-o",
    "--output",
    metavar="PATH",
    help="A .json, .yaml or .xlsx file, or a folder/ of CSV files. [default: JSON on stdout]",
)


def deliver(imported: Imported, summary: str, output: str | None, *inputs: str) -> None:
    """Writes the request if it is valid, and the notes to standard error."""
    read_request(imported.request)
    for note in imported.notes:
        click.echo(f"note: {note}", err=True)
    if output is None:
        click.echo(to_json(imported.request).encode(), nl=False)
        return
    protect_inputs(output, *inputs)
    save(imported.request, output)
    click.echo(f"Wrote {output}: {summary}", err=True)
