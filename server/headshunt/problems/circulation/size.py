"""Refuses a request whose model would be far larger than the request itself."""

from bisect import bisect_left
from collections import defaultdict
from math import comb

from headshunt.problems.circulation.problem import Problem, Station
from headshunt.problems.reading import Reader

MAX_FORMATIONS_PER_TRIP = 20_000
MAX_FORMATIONS = 2_000_000
MAX_CONNECTIONS = 2_000_000


def refuse_if_huge(problem: Problem, reader: Reader) -> None:
    formations = 0
    for trip in problem.trips:
        # Each type with those of its partners that come later bounds the mixes that it can lead.
        own = sum(
            comb(trip.max_units - 1 + partners, partners)
            for kind in trip.unit_types
            for partners in [
                sum(t.id in kind.partners for t in trip.unit_types if t.index >= kind.index)
                if trip.max_units > 1
                else 1
            ]
        )
        reader.limit(f"trips[{trip.index}]", own, MAX_FORMATIONS_PER_TRIP, "possible formations")
        formations += own
        reader.limit("trips", formations, MAX_FORMATIONS, "possible formations")
    _limit_connections(problem, reader)


def _limit_connections(problem: Problem, reader: Reader) -> None:
    """Counts, by unit type, the ways onward and the connections whose timing is in doubt."""
    departures: dict[Station, list[int]] = defaultdict(list)
    for trip in sorted(problem.trips, key=lambda trip: trip.origin.time):
        departures[trip.origin.station].append(trip.origin.time)
    onward = {station: [(station, 0)] for station in problem.stations}
    inward = dict.fromkeys(problem.stations, 0)
    for run in problem.empty_runs.values():
        onward[run.origin].append((run.destination, run.duration))
        inward[run.destination] += 1
    couples = any(trip.max_units > 1 for trip in problem.trips)
    connections = 0
    for trip in problem.trips:
        here, ways = trip.destination.station, inward[trip.origin.station]
        for there, duration in onward[here]:
            doubt = (here.decoupling_time + there.coupling_time) * couples
            if there is here and here.has_platforms:
                doubt += max(0, 2 * here.platform_time + here.replatforming_time - here.turn_time)
            ready, times = trip.destination.time + duration + there.turn_time, departures[there]
            ways += 2 + bisect_left(times, ready + doubt) - bisect_left(times, ready)
        connections += ways * max(1, len(trip.unit_types))
        reader.limit("trips", connections, MAX_CONNECTIONS, "connections")
