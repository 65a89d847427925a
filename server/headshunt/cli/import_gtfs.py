"""`headshunt import gtfs`."""

from datetime import datetime
from pathlib import Path

import click

from headshunt.cli.importing import deliver
from headshunt.cli.outputs import output_option
from headshunt.formats.files import refuse
from headshunt.formats.gtfs import Choices, read_gtfs
from headshunt.formats.gtfs.request import DEFAULT_ROUTE_TYPES, DEFAULT_TURN_SECONDS
from headshunt.formats.wording import counted


@click.command()
@click.argument("feed")
@click.option(
    "--date",
    "day",
    type=click.DateTime(["%Y-%m-%d", "%Y%m%d"]),
    metavar="YYYY-MM-DD",
    required=True,
    help="The service date. Its trips may run past midnight.",
)
@click.option(
    "--turn-minutes",
    type=float,
    metavar="N",
    help="The least time from a unit's arrival to its next departure. "
    f"[default: the tables' turn_time, or {DEFAULT_TURN_SECONDS // 60}]",
)
@click.option(
    "--route-types",
    metavar="LIST",
    default=DEFAULT_ROUTE_TYPES,
    show_default=True,
    help="Numbers, or the words rail, metro, tram, bus and all, which take in extended types.",
)
@click.option(
    "--route",
    "routes",
    metavar="NAME",
    multiple=True,
    help="Take only this route, by id or short name. May be repeated.",
)
@click.option(
    "--tables",
    metavar="PATH",
    help="A workbook or a folder of CSV files with the fleet, demand and platform layout.",
)
@click.option(
    "--up-direction",
    type=click.Choice(["0", "1"]),
    help="The direction_id of trains that run towards the up end of through platforms.",
)
@output_option
def command(
    feed: str,
    day: datetime,
    turn_minutes: float | None,
    route_types: str,
    routes: tuple[str, ...],
    tables: str | None,
    up_direction: str | None,
    output: str | None,
) -> None:
    """Make a unit circulation problem of one day of a GTFS feed, a zip or a folder."""
    if turn_minutes is not None and not 0 <= turn_minutes <= 24 * 60:
        refuse("--turn-minutes", f"must be between 0 and 1440, but is {turn_minutes}")
    turn = None if turn_minutes is None else round(60 * turn_minutes)
    choices = Choices(turn, route_types, routes, Path(tables) if tables else None, up_direction)
    imported = read_gtfs(Path(feed), day.date(), choices)
    problem = imported.request.circulation
    summary = f"{counted(len(problem.trips), 'trip')}, {counted(len(problem.stations), 'station')}"
    deliver(imported, summary, output, feed, tables)
