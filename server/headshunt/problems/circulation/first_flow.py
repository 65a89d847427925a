"""A flow made in one pass through the day, which spends units to keep the platforms simple.

A train either turns whole at its platform, or goes whole to the sidings and rests there.
"""

import heapq
from collections import Counter, defaultdict
from itertools import pairwise

from headshunt.problems.circulation.cuts import FlowIndex
from headshunt.problems.circulation.network import (
    ARRIVAL,
    DEPARTURE,
    NOWHERE,
    Arc,
    Flow,
    Network,
    Units,
    rest,
)
from headshunt.problems.circulation.problem import Stabling, Station, Trip

_FAVOURITES = 2


def first_flow(network: Network) -> FlowIndex | None:
    """None if it breaks a rule of the network. Its platforms are still to be worked."""
    roomiest = sorted(network.problem.unit_types, key=lambda kind: -kind.seats)[:_FAVOURITES]
    flows = (_Day(network, kind.index).run() for kind in roomiest)
    best = min((f for f in flows if _keeps_rules(network, f)), key=network.value, default=None)
    return FlowIndex(network, best) if best else None


class _Day:
    def __init__(self, network: Network, favourite: int) -> None:
        """New units are of the `favourite` type where they can be, as like units share best."""
        self._network, self._favourite = network, favourite
        self._trips = sorted(network.trips, key=lambda trip: trip.origin.time)
        self._flow: Flow = {}
        self._options = list(network.formations)
        self._turns = {
            goes[0]: came[0]
            for sides in network.sides_on.values()
            for came, goes in pairwise(sides)
            if (came[1], goes[1]) == (ARRIVAL, DEPARTURE)
            and network.slack(arc := Arc(came[0], goes[0])) >= network.least_slack(arc)
        }
        """For a departure, the arrival just before it at its platform."""
        self._tied: dict[int, int] = {}
        """For an arrival that cannot get out of the way, the departure that it must form."""
        self._left: dict[int, list[int]] = {}
        """Each trip's units that have no next trip yet."""
        self._resting: dict[Station, list[tuple[int, int]]] = defaultdict(list)
        self._ready: dict[Station, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        """By type, the trip that brought each unit."""

    def run(self) -> Flow:
        for trip in reversed(self._trips):
            self._tie(trip)
        for trip in self._trips:
            self._left[trip.index] = list(self._form(trip))
            station = trip.destination.station
            if trip.index not in self._tied and (station.has_sidings or not station.has_platforms):
                ready = trip.destination.time + rest(station)
                heapq.heappush(self._resting[station], (ready, trip.index))
        for trip in self._trips:
            if units := self._left[trip.index]:
                self._flow[Arc(trip.index, NOWHERE, trip.destination.station.index)] = tuple(units)
        return self._flow

    def _tie(self, trip: Trip) -> None:
        """A train that must turn whole needs a formation that suits both trips."""
        before, station = self._turns.get(trip.index), trip.origin.station
        if before is None:
            return
        slack = self._network.slack(Arc(before, trip.index))
        if station.has_sidings and slack > 2 * station.platform_time:
            return
        suitable = set(self._options[trip.index])
        if common := [units for units in self._options[before] if units in suitable]:
            self._options[before], self._tied[before] = common, trip.index

    def _form(self, trip: Trip) -> Units:
        station, options = trip.origin.station, self._options[trip.index]
        ready = self._ready_for(trip)
        stock = {k: len(trips) for k, trips in ready.items()}

        def price(units: Units) -> tuple[int, int]:
            return sum(max(0, n - stock.get(k, 0)) for k, n in Counter(units).items()), len(units)

        units = min(options, key=lambda units: (price(units), -units.count(self._favourite)))
        before = self._turns.get(trip.index, NOWHERE)
        train = tuple(self._left.get(before, ()))
        soon = before != NOWHERE and self._network.slack(Arc(before, trip.index)) < rest(station)
        worthwhile = soon and train in options and (0, len(train)) <= price(units)
        if worthwhile or before in self._tied:
            self._flow[Arc(before, trip.index)], self._left[before] = train, []
            return train
        for k in units:
            arc = Arc(NOWHERE, trip.index, station.index)
            if ready[k]:
                arc = Arc(ready[k].pop(), trip.index)
                self._left[arc.before].remove(k)
            self._flow[arc] = (*self._flow.get(arc, ()), k)
        return units

    def _ready_for(self, trip: Trip) -> dict[int, list[int]]:
        resting, ready = self._resting[trip.origin.station], self._ready[trip.origin.station]
        while resting and resting[0][0] <= trip.origin.time:
            _, before = heapq.heappop(resting)
            for k in self._left[before]:
                ready[k].append(before)
        return ready


def _keeps_rules(network: Network, flow: Flow) -> bool:
    problem = network.problem
    starts = Counter((a.home, k) for a, units in flow.items() if a.before == NOWHERE for k in units)
    ends = Counter((a.home, k) for a, units in flow.items() if a.after == NOWHERE for k in units)
    if any(problem.stations[home].stabling is Stabling.NONE for home, _ in starts + ends):
        return False
    if problem.balanced and starts != ends:
        return False
    fleets = Counter(k for _, k in starts.elements())
    return all(
        kind.min_fleet <= fleets[kind.index]
        and (kind.max_fleet is None or fleets[kind.index] <= kind.max_fleet)
        for kind in problem.unit_types
    )
