"""`headshunt import railjson`."""

from pathlib import Path

import click

from headshunt.cli.importing import deliver
from headshunt.cli.outputs import output_option
from headshunt.formats.railjson import read_railjson


@click.command()
@click.argument("infra")
@output_option
@click.option(
    "--speed-kmh",
    type=float,
    default=20,
    show_default=True,
    help="The speed of shunting moves, where the file sets no lower limit.",
)
def command(infra: str, output: str | None, speed_kmh: float) -> None:
    """Make a station, without traffic, of an OSRD infrastructure."""
    imported = read_railjson(Path(infra), speed_kmh)
    counts = imported.counts
    summary = (
        f"{counts.track_sections} track sections, {counts.nodes} nodes, "
        f"{counts.detectors} detectors, {counts.zones} zones, {counts.routes} routes of "
        f"{counts.route_metres:.0f} m in all, {counts.conflicting_route_pairs} conflicting pairs"
    )
    deliver(imported, summary, output, infra)
