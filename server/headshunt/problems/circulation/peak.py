"""Bounds the fleet by the peaks of the day, which are far quicker to solve than the whole."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate

from headshunt.modelling import Backend, Emphasis, relax, solve
from headshunt.problems.circulation.model import FlowModel
from headshunt.problems.circulation.network import Network
from headshunt.problems.family import Run

_PEAKS = 2
_SHARE_OF_TRIPS = 0.3
_SHARE_BEFORE = 0.65
"""Of a peak's trips, those that have left by its busiest moment."""
_MOST_SOLVED_WHOLE = 400
"""A peak of more trips gets only its linear relaxation."""
_SHARE_OF_TIME = 0.12


def units_at_work(network: Network) -> list[tuple[int, int]]:
    """The units that must be running or turning at each moment, and the moment."""
    turn = min(station.turn_time for station in network.problem.stations)
    changes = []
    for trip, options in zip(network.trips, network.formations, strict=True):
        units = min(map(len, options))
        changes += [(trip.origin.time, units), (trip.destination.time + turn, -units)]
    times, steps = zip(*sorted(changes), strict=True)
    return list(zip(accumulate(steps), times, strict=True))


def peak_bounds(network: Network, run: Run) -> Iterator[int]:
    least = 0
    for peak in _peaks(network, run):
        flows = FlowModel(peak, (), run.should_stop)
        flows.model.add(flows.fleet >= least)
        flows.model.minimise(flows.fleet)
        budget = run.budget(_SHARE_OF_TIME * run.remaining()).emphasising(Emphasis.RELAXATION)
        bound = solve if len(peak.trips) <= _MOST_SOLVED_WHOLE else relax
        least = max(least, bound(flows.model, run.backend(Backend.HIGHS), budget).bound or 0)
        yield least


def _peaks(network: Network, run: Run) -> Iterator[Network]:
    """Each has every trip that leaves in some hours, so its units keep their connections."""
    times = sorted(trip.origin.time for trip in network.trips)
    size, moments = 1 + int(_SHARE_OF_TRIPS * len(times)), units_at_work(network)
    for _ in range(_PEAKS):
        if not moments:
            return
        first = max(0, bisect_right(times, max(moments)[1]) - round(_SHARE_BEFORE * size))
        hours = range(times[first], times[min(first + size, len(times)) - 1] + 1)
        moments = [moment for moment in moments if moment[1] not in hours]
        trips = [trip for trip in network.trips if trip.origin.time in hours]
        numbered = tuple(replace(trip, index=index) for index, trip in enumerate(trips))
        problem = replace(network.problem, trips=numbered, balanced=False)
        yield Network(problem, run.should_stop, excerpt=True)
