"""Mends a flow near a conflict, and leaves the rest of the day as it is."""

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterable, Sequence

from headshunt.modelling import Backend, Linear, solve, weighted
from headshunt.problems.circulation.cuts import Conflict, Cut, FlowIndex
from headshunt.problems.circulation.model import FlowModel, Scope
from headshunt.problems.circulation.network import (
    ARRIVAL,
    DEPARTURE,
    NOWHERE,
    Arc,
    Flow,
    Network,
    Side,
)
from headshunt.problems.family import Run

_SPARE_ARCS = 3
_SECONDS = 3.0
_NEARBY_SIDES = 8
_REFORMED_TRIPS = (12, 50)

# What the platforms would rather not see, for each unit.
_PER_TRAIN_MET, _MOST_TRAINS_MET = 2, 3
_REPLATFORMING, _CHANGE_OF_FORMATION, _POOL, _NEW_ARC = 6, 3, 10, 2


class Repairs:
    def __init__(self, network: Network, run: Run, cuts: Collection[Cut]) -> None:
        self._network, self._run, self._cuts = network, run, cuts

    def tidy(self, flow: FlowIndex, liked: Flow) -> FlowIndex:
        """Swaps units of one type, station by station, so that trains stay whole and in place."""
        network = self._network
        for station, sides in network.sides_at.items():
            if station.has_platforms or any(network.most_units[trip] > 1 for trip, _ in sides):
                flow = self._relink(flow, flow.closure(sides), liked) or flow
        return flow

    def mend(self, flow: FlowIndex, conflict: Conflict) -> FlowIndex | None:
        """The least disturbance that costs nothing, or else the cheapest mending that was seen."""
        nearby = flow.closure(self._around(conflict.sides, _NEARBY_SIDES))
        if mended := self._relink(flow, nearby, flow.flow):
            return mended
        best = None
        for size in _REFORMED_TRIPS:
            mended = self._reform(flow, self._trips_near(flow, conflict, size))
            if mended and (best is None or mended.value < best.value):
                best = mended
            if best and best.value <= flow.value:
                break
        return best

    def _around(self, sides: Iterable[Side], count: int) -> set[Side]:
        """The arrivals and departures that come just before and after these at their stations."""
        found = set()
        for side in sides:
            there = self._network.sides_at[self._network.call(side).station]
            place = there.index(side)
            found.update(there[max(0, place - count) : place + count + 1])
        return found

    def _trips_near(self, flow: FlowIndex, conflict: Conflict, size: int) -> list[int]:
        """Spreads from a conflict along its units' diagrams and to its trips' neighbours."""
        trips = list(dict.fromkeys(trip for trip, _ in sorted(conflict.sides)))
        for trip in trips:
            if len(trips) >= size:
                break
            sides = flow.closure([(trip, ARRIVAL), (trip, DEPARTURE)])
            trips += sorted({other for other, _ in sides} - set(trips))
        return trips

    def _reform(self, flow: FlowIndex, trips: Sequence[int]) -> FlowIndex | None:
        """Lets some trips change their formations, for the fewest units and then the least cost."""
        own = [(trip, side) for trip in trips for side in (ARRIVAL, DEPARTURE)]
        sides = flow.closure(self._around(own, _NEARBY_SIDES // 2))
        flows = FlowModel(
            self._network, self._cuts, self._run.should_stop, Scope(flow, sides, set(trips))
        )
        a_unit = 1 + 10 * flow.value.cost // flow.value.fleet
        unchanged = [(-1, flows.choices[trip][flow.formations[trip]]) for trip in trips]
        flows.model.minimise(
            weighted([(4 * a_unit + 400, flows.fleet), (4, flows.cost), *unchanged])
        )
        reformed = self._solve(flows)
        return reformed and (self._relink(reformed, sides, flow.flow) or reformed)

    def _relink(self, flow: FlowIndex, sides: Collection[Side], liked: Flow) -> FlowIndex | None:
        """Connects the same formations anew, with no more units and at no more cost."""
        flows = FlowModel(
            self._network, self._cuts, self._run.should_stop, Scope(flow, sides), _SPARE_ARCS
        )
        flows.model.add(flows.fleet <= flow.value.fleet)
        flows.model.add(flows.cost <= flow.value.cost)
        penalties: list[tuple[int, Linear]] = [
            (_POOL, count) for by_type in flows.pooled.values() for count in by_type.values()
        ]
        for arc, by_type in flows.arcs.items():
            penalty = self._awkwardness(flow, arc) - _NEW_ARC * (arc in liked)
            penalties += [(penalty, count) for count in by_type.values()]
        flows.model.minimise(weighted(penalties))
        return self._solve(flows)

    def _awkwardness(self, flow: FlowIndex, arc: Arc) -> int:
        network = self._network
        calls = [network.call(side) for side in arc.sides]
        track, station = calls[0].track, calls[0].station
        times = network.times_on[track] if track else []
        first = 0 if arc.before == NOWHERE else bisect_right(times, calls[0].time)
        last = len(times) if arc.after == NOWHERE else bisect_left(times, calls[-1].time)
        met = _PER_TRAIN_MET * min(last - first, _MOST_TRAINS_MET)
        if arc.home != NOWHERE:
            return 0 if station.has_sidings else met
        change = flow.formations[arc.before] != flow.formations[arc.after]
        return _CHANGE_OF_FORMATION * change + (met if track is calls[1].track else _REPLATFORMING)

    def _solve(self, flows: FlowModel) -> FlowIndex | None:
        flows.limit_fleets()
        backend = self._run.backend(Backend.HIGHS)
        solution = solve(flows.model, backend, self._run.budget(_SECONDS)).solution
        return flows.flow(solution) if solution else None
