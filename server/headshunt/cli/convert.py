"""`headshunt convert`: the same request, or plan, in another form."""

import click

from headshunt.formats.contract_files import load_request, load_result, save, to_json
from headshunt.formats.files import protect_inputs
from headshunt.formats.wording import zone_of


@click.command()
@click.argument("source")
@click.option(
    "-o",
    "--output",
    metavar="PATH",
    help="A .xlsx, .yaml or .json file, or a folder/ of CSV files. [default: JSON on stdout]",
)
@click.option(
    "--result-of",
    metavar="REQUEST",
    help="SOURCE is a result for this request, in whose time zone it is written.",
)
def command(source: str, output: str | None, result_of: str | None) -> None:
    """Convert between JSON, YAML, workbook and CSV folder."""
    request = load_request(result_of or source)
    message = load_result(source) if result_of else request
    if output is None:
        click.echo(to_json(message).encode(), nl=False)
        return
    protect_inputs(output, source, result_of or source)
    save(message, output, zone_of(request))
    click.echo(f"Wrote {output}", err=True)
