"""Mends a flow near a conflict, and leaves the rest of the day as it is."""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Collection, Iterable, Sequence

from headshunt.modelling import Backend, Emphasis, Linear, Relaxation, Status, solve, weighted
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
    unit_weight,
)
from headshunt.problems.circulation.rounding import round_off
from headshunt.problems.family import Run

_SECONDS = 2.0
_NEARBY_SIDES = 8
_REFORMED_TRIPS = (12, 50)

# What the platforms would rather not see, for each unit.
_PER_TRAIN_MET, _MOST_TRAINS_MET = 20, 3
_REPLATFORMING, _CHANGE_OF_FORMATION, _POOL, _NEW_ARC = 60, 30, 100, 20
_POOL_WITHOUT_SIDINGS = 2000


class Repairs:
    def __init__(self, network: Network, run: Run, cuts: Collection[Cut]) -> None:
        self._network, self._run, self._cuts = network, run, cuts
        self._unit_weight = unit_weight(network)
        self.cautious = False
        """Whether the flows to be mended come from the cautious model."""
        self.hurried = False
        """Whether any mending will do, as time is running out and there is no plan."""
        self.fleet_first = False
        """Whether running cost can wait, so that a mending should change as little as it can."""
        self.hunches: Counter[Cut] = Counter()
        """With how often each has come up."""

    def tidy(self, flow: FlowIndex, liked: Flow) -> FlowIndex:
        """Swaps units of one type, station by station, so that trains stay whole and in place."""
        network = self._network
        for station, sides in network.sides_at.items():
            if station.has_platforms or any(network.most_units[trip] > 1 for trip, _ in sides):
                flow = self._relink(flow, flow.closure(sides), self._cuts, liked) or flow
        return flow

    def mend(self, flow: FlowIndex, conflict: Conflict, patience: int) -> FlowIndex | None:
        """The cheapest mending that is found.

        A proved cut is often dodged by a twin of the same conflict, so the hunch is tried first.
        If that costs anything, the proved cut alone is tried, up to `patience` times.
        """
        self.hunches[conflict.hunch] += 1
        cuts = [cut for cut in self._cuts if not flow.breaks(cut)] + [conflict.cut]
        hunches = [hunch for hunch in self.hunches if not flow.breaks(hunch)]
        bold = self._mend(flow, conflict, [*cuts, *hunches, conflict.hunch])
        tired = self.hurried or self.hunches[conflict.hunch] > patience
        if bold and (self._is_free(bold, flow) or tired):
            return bold
        if conflict.hunch == conflict.cut and not hunches:
            return bold
        careful = self._mend(flow, conflict, cuts)
        return min(filter(None, (bold, careful)), key=lambda mended: mended.value, default=None)

    def rethink(self, flow: FlowIndex, trip: int) -> FlowIndex | None:
        """The best formations and connections around one trip."""
        cuts = [cut for cut in (*self._cuts, *self.hunches) if not flow.breaks(cut)]
        return self._reform(
            flow, self._trips_near(flow, [trip], _REFORMED_TRIPS[-1]), cuts, thorough=True
        )

    def _mend(self, flow: FlowIndex, conflict: Conflict, cuts: Collection[Cut]) -> FlowIndex | None:
        """The least disturbance that costs nothing, or else the cheapest that was seen."""
        nearby = flow.closure(self._around(conflict.sides, _NEARBY_SIDES))
        if mended := self._relink(flow, nearby, cuts, flow.flow):
            return mended
        best, trips = None, sorted({trip for trip, _ in conflict.sides})
        for size in _REFORMED_TRIPS:
            mended = self._reform(flow, self._trips_near(flow, trips, size), cuts, thorough=False)
            if mended and (best is None or mended.value < best.value):
                best = mended
            if best and (self._is_free(best, flow) or self.hurried):
                break
        return best

    def _is_free(self, mended: FlowIndex, flow: FlowIndex) -> bool:
        if self.fleet_first:
            return mended.value.fleet <= flow.value.fleet
        return mended.value <= flow.value

    def _around(self, sides: Iterable[Side], count: int) -> set[Side]:
        """The arrivals and departures that come just before and after these at their stations."""
        found = set()
        for side in sides:
            there = self._network.sides_at[self._network.call(side).station]
            place = there.index(side)
            found.update(there[max(0, place - count) : place + count + 1])
        return found

    def _trips_near(self, flow: FlowIndex, first: Sequence[int], size: int) -> list[int]:
        """Spreads from some trips along their units' diagrams."""
        trips = list(first)
        for trip in trips:
            if len(trips) >= size:
                break
            sides = flow.closure([(trip, ARRIVAL), (trip, DEPARTURE)])
            trips += sorted({other for other, _ in sides} - set(trips))
        return trips

    def _reform(
        self, flow: FlowIndex, trips: Sequence[int], cuts: Collection[Cut], thorough: bool
    ) -> FlowIndex | None:
        """Lets some trips change their formations, for the fewest units and then the least cost."""
        own = [(trip, side) for trip in trips for side in (ARRIVAL, DEPARTURE)]
        sides = flow.closure(self._around(own, _NEARBY_SIDES // 2))
        flows = FlowModel(
            self._network,
            cuts,
            self._run.should_stop,
            Scope(flow, sides, set(trips)),
            cautious=self.cautious,
        )
        unchanged = [(-1, flows.choices[trip][flow.formations[trip]]) for trip in trips]
        goals = [(4 * self._unit_weight, flows.fleet), (4, flows.cost)]
        if self.fleet_first and not thorough:
            flows.model.add(flows.fleet >= flow.value.fleet)
            goals = [(len(trips) + 1, flows.fleet)]
        flows.model.minimise(weighted([*goals, *unchanged]))
        reformed = self._solve(flows, flow.value.fleet, thorough)
        if reformed is None or (reformed.value >= flow.value and not any(map(flow.breaks, cuts))):
            return None
        return self._relink(reformed, sides, cuts, flow.flow) or reformed

    def _relink(
        self, flow: FlowIndex, sides: Collection[Side], cuts: Collection[Cut], liked: Flow
    ) -> FlowIndex | None:
        """Connects the same formations anew, with no more units and at no more cost."""
        flows = FlowModel(
            self._network, cuts, self._run.should_stop, Scope(flow, sides), spare_arcs=True
        )
        flows.model.add(flows.fleet <= flow.value.fleet)
        flows.model.add(flows.cost <= flow.value.cost)
        penalties: list[tuple[int, Linear]] = [
            (_POOL if station.has_sidings else _POOL_WITHOUT_SIDINGS, count)
            for (_, station), by_type in flows.pooled.items()
            for count in by_type.values()
        ]
        for arc, by_type in flows.arcs.items():
            penalty = self._awkwardness(flow, arc, arc in liked)
            penalties += [(penalty, count) for count in by_type.values()]
        flows.model.minimise(weighted(penalties))
        return self._solve(flows, flow.value.fleet, thorough=False)

    def _awkwardness(self, flow: FlowIndex, arc: Arc, liked: bool) -> int:
        network = self._network
        calls = [network.call(side) for side in arc.sides]
        track, station = calls[0].track, calls[0].station
        times = network.times_on[track] if track else []
        first = 0 if arc.before == NOWHERE else bisect_right(times, calls[0].time)
        last = len(times) if arc.after == NOWHERE else bisect_left(times, calls[-1].time)
        moves = track is not calls[-1].track
        if track and not station.has_sidings:
            # Concave in the wait, the last in is first out; convex, the first in is.
            met = max(0, last - first)
            runs_on = calls[0].end != calls[-1].end
            wait = met * met if runs_on else round(_POOL * math.sqrt(met))
            return min(wait, _POOL_WITHOUT_SIDINGS) + moves * _POOL_WITHOUT_SIDINGS // 2
        if arc.home != NOWHERE:
            return -_NEW_ARC * liked
        met = _PER_TRAIN_MET * min(last - first, _MOST_TRAINS_MET)
        change = flow.formations[arc.before] != flow.formations[arc.after]
        return _CHANGE_OF_FORMATION * change + (_REPLATFORMING if moves else met) - _NEW_ARC * liked

    def _solve(self, flows: FlowModel, fleet: int, thorough: bool) -> FlowIndex | None:
        flows.limit_fleets()
        backend = self._run.backend(Backend.HIGHS)
        budget = self._run.budget(_SECONDS).emphasising(Emphasis.RELAXATION)
        if all(len(choices) == 1 for choices in flows.choices.values()):
            solution = solve(flows.model, backend, budget).solution
            return flows.flow(solution) if solution else None
        relaxation = Relaxation(flows.model, backend)
        relaxed = relaxation.solve(budget)
        solution = round_off(flows, relaxation, relaxed, backend, budget)
        settled = relaxed.status in (Status.OPTIMAL, Status.INFEASIBLE)
        costs_a_unit = solution is None or (solution[flows.fleet] > fleet and not self.hurried)
        if not settled and (thorough or costs_a_unit):
            flows.model.hints = dict(enumerate(solution.values if solution else ()))
            solution = solve(flows.model, backend, budget).solution or solution
        return flows.flow(solution) if solution else None
