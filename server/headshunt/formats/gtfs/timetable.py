"""A feed's trips: where and when each begins and ends, and how often it runs."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from headshunt.formats.fields import quoted
from headshunt.formats.gtfs.feed import Feed
from headshunt.formats.gtfs.places import Stop, is_new

_CALLS = "stop_times.txt"


class Call(NamedTuple):
    sequence: int
    line: int
    stop: Stop | None
    arrival: int | None
    departure: int | None


@dataclass
class Trip:
    id: str
    line: int
    route: str
    service: str
    direction: str
    calls: list[Call] = field(default_factory=list)
    repeats: list[range] = field(default_factory=list)
    """The departures of a trip that is a template."""


class Run(NamedTuple):
    """One train, with its times in seconds of the service day."""

    id: str
    trip: Trip
    origin: Stop
    destination: Stop
    departure: int
    arrival: int
    kilometres: float


def read_trips(
    feed: Feed, routes: Collection[str], chosen: Collection[str]
) -> dict[str, Trip | None]:
    """Every trip by its id. Those of other routes than the chosen are None."""
    name = "trips.txt"
    trips: dict[str, Trip | None] = {}
    columns = ("trip_id", "route_id", "service_id")
    for line, (trip, route, service, direction) in feed.rows(name, columns, ["direction_id"]):
        if route not in routes and "routes.txt" not in feed.unread:
            feed.fault(name, line, f"route_id {quoted(route)} is not in routes.txt")
        if is_new(feed, name, line, "trip_id", trip, trips):
            trips[trip] = Trip(trip, line, route, service, direction) if route in chosen else None
    return trips


def read_calls(feed: Feed, trips: Mapping[str, Trip | None], stops: Mapping[str, Stop]) -> None:
    columns = ("trip_id", "stop_id", "stop_sequence", "arrival_time", "departure_time")
    for line, (key, stop, sequence, arrival, departure) in feed.rows(_CALLS, columns):
        trip = _trip(feed, _CALLS, line, key, trips)
        if trip is None:
            continue
        if stop not in stops and "stops.txt" not in feed.unread:
            feed.fault(_CALLS, line, f"trip {key} calls at {quoted(stop)}, which stops.txt lacks")
        arrives = _time(feed, _CALLS, line, "arrival_time", arrival or departure)
        departs = _time(feed, _CALLS, line, "departure_time", departure) if departure else arrives
        if re.fullmatch("[0-9]{1,18}", sequence):
            trip.calls.append(Call(int(sequence), line, stops.get(stop), arrives, departs))
        else:
            feed.fault(
                _CALLS, line, f"stop_sequence must be a whole number, not {quoted(sequence)}"
            )
    for trip in trips.values() if _CALLS not in feed.unread else ():
        if trip and trip.calls:
            trip.calls.sort(key=lambda call: call[:2])
            _check_calls(feed, trip)


def _check_calls(feed: Feed, trip: Trip) -> None:
    for before, call in pairwise(trip.calls):
        if before.sequence == call.sequence:
            cause = f"uses stop_sequence {call.sequence} twice, here and on line {before.line}"
            feed.fault(_CALLS, call.line, f"trip {trip.id} {cause}")
    for place, call in (("first", trip.calls[0]), ("last", trip.calls[-1])):
        if call.arrival is None and call.departure is None:
            feed.fault(_CALLS, call.line, f"trip {trip.id} has no time at its {place} stop")
    times = [(t, c.line) for c in trip.calls for t in (c.arrival, c.departure) if t is not None]
    # Only the time from the first departure to the last arrival matters here.
    for (earlier, _), (later, line) in pairwise(times[1:-1]):
        if later < earlier:
            cause = f"goes back from {_clock(earlier)} to {_clock(later)}"
            feed.fault(_CALLS, line, f"trip {trip.id} {cause}; after midnight, write 24:05:00")
            break


def read_frequencies(feed: Feed, trips: Mapping[str, Trip | None]) -> None:
    name, columns = "frequencies.txt", ("trip_id", "start_time", "end_time", "headway_secs")
    for line, (key, start, end, headway) in feed.rows(name, columns) if feed.has(name) else ():
        trip = _trip(feed, name, line, key, trips)
        if trip is None:
            continue
        first, over = (
            _time(feed, name, line, "start_time", start),
            _time(feed, name, line, "end_time", end),
        )
        if not re.fullmatch("[0-9]{1,9}", headway) or not int(headway):
            feed.fault(
                name, line, f"headway_secs must be a whole number above 0, not {quoted(headway)}"
            )
        elif first is None or over is None or over <= first:
            feed.fault(name, line, "needs a start_time and a later end_time")
        elif any(first < other.stop and other.start < over for other in trip.repeats):
            feed.fault(name, line, f"overlaps an earlier row for trip {key}")
        else:
            trip.repeats.append(range(first, over, int(headway)))


def runs_of(feed: Feed, trip: Trip) -> Iterator[Run]:
    """For a feed that has been read without fault."""
    if len(trip.calls) < 2:
        feed.fault("trips.txt", trip.line, f"trip {trip.id} needs two or more calls in {_CALLS}")
        return
    stops = [call.stop for call in trip.calls if call.stop]
    kilometres = round(sum(one.kilometres_to(other) for one, other in pairwise(stops)), 3)
    leaves, arrives = trip.calls[0].departure or 0, trip.calls[-1].arrival or 0
    repeats = [(f"{trip.id}@{_clock(time)}", time) for times in trip.repeats for time in times]
    for name, time in repeats or [(trip.id, leaves)]:
        yield Run(name, trip, stops[0], stops[-1], time, time + arrives - leaves, kilometres)


def _trip(
    feed: Feed, name: str, line: int, key: str, trips: Mapping[str, Trip | None]
) -> Trip | None:
    if key not in trips and "trips.txt" not in feed.unread:
        feed.fault(name, line, f"trip_id {quoted(key)} is not in trips.txt")
    return trips.get(key)


def _time(feed: Feed, name: str, line: int, column: str, text: str) -> int | None:
    seconds = _seconds(text)
    if seconds is None and text:
        feed.fault(name, line, f"{column} must be written HH:MM:SS, but is {quoted(text)}")
    return seconds


@lru_cache(maxsize=2**17)
def _seconds(text: str) -> int | None:
    found = re.fullmatch("([0-9]{1,3}):([0-5][0-9]):([0-5][0-9])", text)
    return 3600 * int(found[1]) + 60 * int(found[2]) + int(found[3]) if found else None


def _clock(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
