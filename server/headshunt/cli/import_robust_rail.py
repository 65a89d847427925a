"""`headshunt import robust-rail`."""

from pathlib import Path

import click

from headshunt.cli.importing import deliver
from headshunt.cli.outputs import output_option
from headshunt.formats.robust_rail import read_robust_rail


@click.command()
@click.argument("location")
@click.argument("scenario")
@output_option
def command(location: str, scenario: str, output: str | None) -> None:
    """Make a station request of a Robust-Rail location and scenario."""
    imported = read_robust_rail(Path(location), Path(scenario))
    station = imported.request.station
    summary = (
        f"{len(station.units)} units, {len(station.arrivals)} arrivals, "
        f"{len(station.departures)} departures, {len(station.tasks)} tasks"
    )
    deliver(imported, summary, output, location, scenario)
