"""Builds the circulation request for one service date."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from datetime import date, datetime, time
from pathlib import Path

from headshunt.formats.files import Faults, refuse
from headshunt.formats.gtfs import places, timetable
from headshunt.formats.gtfs.calendars import Calendars
from headshunt.formats.gtfs.feed import Feed
from headshunt.formats.gtfs.places import Stop
from headshunt.formats.gtfs.side_tables import SideTables, place_at_platforms, read_side_tables
from headshunt.formats.gtfs.timetable import Run, Trip
from headshunt.formats.origins import Imported, Origins
from headshunt.formats.wording import counted, span
from headshunt_client.v1.solve_pb2 import SolveRequest

MAX_TRIPS = 50_000
DEFAULT_TURN_SECONDS = 300
DEFAULT_ROUTE_TYPES = "rail,metro,tram"


@dataclass(frozen=True)
class Choices:
    turn_seconds: int | None = None
    """Overrides the side tables' settings."""
    route_types: str = DEFAULT_ROUTE_TYPES
    routes: Sequence[str] = ()
    tables: Path | None = None
    up_direction: str | None = None
    """The direction_id of trips that leave by a platform's up end and enter by its down end."""


def read_gtfs(path: Path, day: date, choices: Choices) -> Imported:
    """Raises InvalidInput with every fault, each with its file and line."""
    types = places.parse_route_types(choices.route_types)
    tables = read_side_tables(choices.tables) if choices.tables else SideTables()
    with closing(Feed(path)) as feed:
        zone, stops, routes = (
            places.read_zone(feed),
            places.read_stops(feed),
            places.read_routes(feed),
        )
        calendars = Calendars(feed)
        chosen = places.choose_routes(feed, routes, types, choices.routes)
        trips = timetable.read_trips(feed, routes, chosen)
        timetable.read_calls(feed, trips, stops)
        timetable.read_frequencies(feed, trips)
        feed.faults.finish()
        runs = _runs_on(feed, calendars, [trip for trip in trips.values() if trip], day)
    assert zone is not None
    request = SolveRequest()
    request.CopyFrom(tables.request)
    request.name = request.name or f"{path.resolve().name} on {day}"
    request.options.time_zone = request.options.time_zone or zone.key
    problem = request.circulation
    # GTFS counts from twelve hours before noon, which is not midnight when the clocks change.
    zero = int(datetime.combine(day, time(12), zone).timestamp()) - 12 * 3600
    faults, origins = Faults(), Origins(dict(tables.origins.places))
    _add_trips(request, runs, zero, tables, [*trips, *(run.id for run in runs)], origins, faults)
    place_at_platforms(problem, runs, stops, choices.up_direction, tables.place, faults)
    _add_routes(request, tables, list(routes), faults)
    _add_stations(request, tables, stops, faults)
    faults.finish()
    if choices.turn_seconds is not None or not problem.rules.HasField("turn_time"):
        given = choices.turn_seconds
        problem.rules.turn_time.seconds = DEFAULT_TURN_SECONDS if given is None else given
    notes = _notes(request, runs)
    if idle := [t for t in trips.values() if t and t.service not in calendars.services]:
        notes.append(
            f"{counted(len(idle), 'trip')} left out for a service_id that is in no calendar, "
            f"such as {idle[0].id} on line {idle[0].line} of trips.txt"
        )
    if not problem.unit_types:
        problem.unit_types.add(id="unit")
    return Imported(request, notes, origins=origins)


def _runs_on(feed: Feed, calendars: Calendars, trips: Sequence[Trip], day: date) -> list[Run]:
    running = [trip for trip in trips if calendars.runs(trip.service, day)]
    if not running:
        others = calendars.other_dates({trip.service for trip in trips}, day)
        refuse(feed.path, f"no trip of the chosen routes runs on {day}; {others}")
    count = sum(sum(map(len, trip.repeats)) or 1 for trip in running)
    if count > MAX_TRIPS:
        refuse(
            feed.path,
            f"{count:,} trips is over the limit of {MAX_TRIPS:,}; choose some with --route",
        )
    runs = [run for trip in running for run in timetable.runs_of(feed, trip)]
    feed.faults.finish()
    return sorted(runs, key=lambda run: (run.departure, run.id))


def _add_trips(
    request: SolveRequest,
    runs: Sequence[Run],
    zero: int,
    tables: SideTables,
    known: Sequence[str],
    origins: Origins,
    faults: Faults,
) -> None:
    """A row for a trip with frequencies speaks for all its runs, and one for a run adds to that."""
    rows = tables.rows_by_id("trips", dict.fromkeys(known), faults)
    del request.circulation.trips[:]
    for index, run in enumerate(runs):
        trip = request.circulation.trips.add(
            route_id=run.trip.route, distance_kilometres=run.kilometres
        )
        trip.origin_id, trip.destination_id = run.origin.station, run.destination.station
        trip.departure.seconds = zero + run.departure
        trip.arrival.seconds = zero + max(run.arrival, run.departure + 1)
        place = f"trip {run.id}"
        for key in filter(rows.__contains__, dict.fromkeys((run.trip.id, run.id))):
            row = tables.request.circulation.trips[rows[key]]
            if row.unit_type_ids:
                del trip.unit_type_ids[:]
            trip.MergeFrom(row)
            place = tables.origins.places[f"circulation.trips[{rows[key]}]"]
        trip.id = run.id
        origins.places[f"circulation.trips[{index}]"] = place


def _add_routes(
    request: SolveRequest, tables: SideTables, known: Sequence[str], faults: Faults
) -> None:
    given = tables.rows_by_id("routes", dict.fromkeys(known), faults)
    used = {trip.route_id for trip in request.circulation.trips}
    for route in known:
        if route in used and route not in given:
            request.circulation.routes.add(id=route)


def _add_stations(
    request: SolveRequest, tables: SideTables, stops: Mapping[str, Stop], faults: Faults
) -> None:
    """A station that is not in the feed is a depot, which some empty run must reach."""
    problem = request.circulation
    names = {stop.station: stops[stop.station].name for stop in stops.values()}
    reached = {end for run in problem.empty_runs for end in (run.origin_id, run.destination_id)}
    given = tables.rows_by_id("stations", {**dict.fromkeys(sorted(reached)), **names}, faults)
    used = reached | {platform.station_id for platform in problem.platforms}
    used |= {end for trip in problem.trips for end in (trip.origin_id, trip.destination_id)}
    for station in names:
        if station in used and station not in given:
            problem.stations.add(id=station)
    for row in problem.stations:
        row.name = row.name or names.get(row.id, "")


def _notes(request: SolveRequest, runs: Sequence[Run]) -> list[str]:
    problem = request.circulation
    notes = [f"units turn in {span(problem.rules.turn_time.seconds)}; see --turn-minutes"]
    if not problem.unit_types:
        notes.append("GTFS has no fleet, so there is one unit type; see --tables")
    ends = {end for trip in problem.trips for end in (trip.origin_id, trip.destination_id)}
    if bare := ends - {platform.station_id for platform in problem.platforms}:
        where = f"{len(bare)} of {counted(len(ends), 'station')}"
        notes.append(f"platforms go unchecked at {where}, which have no layout; see --tables")
    if instant := [run.id for run in runs if run.arrival == run.departure]:
        some = counted(len(instant), "trip")
        notes.append(f"a second was added to {some} of no duration, such as {instant[0]}")
    return notes
