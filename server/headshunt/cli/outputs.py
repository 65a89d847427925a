"""Where a command's output goes."""

from __future__ import annotations

import os
from datetime import UTC, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from google.protobuf.message import Message

output_option = click.option(
    "--output",
    "-o",
    metavar="PATH",
    help="A .json, .yaml or .xlsx file, or a folder/ of CSV files. Default: JSON on stdout.",
)


def require_writable(output: str | Path | None, flag: str, *others: str | Path | None) -> None:
    """Fails before the work, so that nothing is lost after it and no input is written over."""
    if output is None:
        return
    path = Path(output)
    if any(_is_same(path, Path(other)) for other in others if other):
        raise click.BadParameter(f"{path} would overwrite another of the files.", param_hint=flag)
    nearest = next((folder for folder in path.absolute().parents if folder.exists()), path)
    if not path.exists() and not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise click.BadParameter(f"{nearest} is not a folder to write in.", param_hint=flag)


def write(message: Message, output: str | None, zone: tzinfo = UTC, summary: str = "") -> None:
    """Saves a request or a result and says so or, with no `output`, prints its JSON."""
    from headshunt.formats.contract_files import save

    if output is None:
        print_json(message)
        return
    save(message, output, zone)
    click.echo(f"Wrote {output}{summary and f': {summary}'}", err=True)


def print_json(message: Message) -> None:
    from headshunt.formats.proto_json import to_json

    # As bytes, since JSON is UTF-8 whatever the terminal's code page.
    click.echo(to_json(message).encode(), nl=False)


def _is_same(one: Path, other: Path) -> bool:
    if one.exists() and other.exists():
        return one.samefile(other)
    return one.resolve() == other.resolve()
