"""Turns a published benchmark file into a request."""

import importlib
import sys
from pathlib import Path

import click

from headshunt.formats.contract_files import save
from headshunt_client.errors import InvalidInput

# Run as a script, this file's folder is on the path instead of the checkout.
sys.path[0] = str(Path(__file__).resolve().parent.parent)


@click.command(help=__doc__)
@click.argument("kind", type=click.Choice(["instation", "depot", "transshipment", "marshalling"]))
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--output", required=True, type=click.Path(dir_okay=False, path_type=Path))
def main(kind: str, file: Path, output: Path) -> None:
    try:
        save(importlib.import_module(f"benchmarks.converters.{kind}").convert(file), output)
    except InvalidInput as invalid:
        click.echo(invalid, err=True)
        raise SystemExit(2) from None


if __name__ == "__main__":
    main()
