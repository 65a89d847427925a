"""`headshunt example`: a working request to start from."""

from pathlib import Path

import click

from headshunt.cli.outputs import output_option, write
from headshunt.formats import examples
from headshunt.formats.contract_files import load_request
from headshunt.formats.files import refuse


@click.command()
@click.argument("name", required=False)
@output_option
@click.option("--force", is_flag=True, help="Replace what is at the output path.")
def command(name: str | None, output: str | None, force: bool) -> None:
    """Write an example request, or list the examples."""
    if name is None:
        for each, path in examples.paths().items():
            click.echo(f"{each:<18}{load_request(path).name}")
        return
    request = examples.load(name)
    if output and not force and _holds_work(Path(output)):
        refuse(output, "exists and may hold your edits; choose another name, or add --force")
    write(request, output)


def _holds_work(path: Path) -> bool:
    return any(path.iterdir()) if path.is_dir() else path.is_file() and path.stat().st_size > 0
