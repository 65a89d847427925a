"""Works a flow at every platform, or finds the conflicts that prevent it.

Portions are worked in the smallest groups that share a train or a coupling order. Groups whose
workings clash on a platform are merged and worked again, so most models stay tiny.
"""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate

from headshunt.modelling import Backend, Budget, Emphasis, Outcome, Status, solve
from headshunt.problems.circulation.clashes import clashes
from headshunt.problems.circulation.conflicts import boil_down, conflict_of
from headshunt.problems.circulation.cuts import Conflict, FlowIndex
from headshunt.problems.circulation.network import (
    ARRIVAL,
    DEPARTURE,
    NOWHERE,
    Arc,
    Network,
    OutOfTime,
    Side,
    Units,
    reach,
    rest,
)
from headshunt.problems.circulation.platform_model import PlatformModel, axis, shunt_limit
from headshunt.problems.circulation.portions import Detail, Portion, Shunt, Working
from headshunt.problems.family import Run

Workings = dict[Portion, Working]
_Group = tuple[tuple[Portion, ...], tuple[int, ...]]
_POLISHING_SECONDS = 0.5


class Stations:
    """Remembers every group that it has seen, as one flow differs little from the last."""

    def __init__(self, network: Network, run: Run, prompt: bool = False) -> None:
        """If `prompt`, it counts on shunts never being late, so its workings may be wrong."""
        self._network, self._run, self._prompt = network, run, prompt
        self._worked: dict[_Group, Workings | None] = {}
        self._unworkable_groups: dict[_Group, bool] = {}
        self._unhurried: set[Arc] = set()

    def work(self, flow: FlowIndex, most: float = math.inf) -> tuple[Workings, list[Conflict]]:
        """The workings are complete only if there is no conflict. It stops at `most` conflicts."""
        if not self._network.problem.tracks:
            return {}, []
        sizes = {trip: len(units) for trip, units in enumerate(flow.formations)}
        leaders = _Leaders()
        for trip, units in enumerate(flow.formations):
            if units[0] != units[-1] and all(call.platform for call in self._network.calls[trip]):
                leaders.merge([(trip, ARRIVAL), (trip, DEPARTURE)])
        portions = {arc: list(self._portions(arc, units)) for arc, units in flow.flow.items()}
        conflicts: list[Conflict] = []
        while True:
            workings: Workings = {}
            settled = True
            for group in leaders.groups([p for of_arc in portions.values() for p in of_arc]):
                found = self._work(group, sizes)
                if found is not None:
                    workings |= found
                elif all(portion in portions[portion.arc] for portion in group):
                    self._resolve(group, sizes, portions, conflicts)
                    if len(conflicts) >= most:
                        return workings, conflicts
                settled &= found is not None
            for sides in clashes(self._network, workings):
                settled &= not leaders.merge(sides)
            if settled:
                return workings, conflicts

    def _resolve(
        self,
        group: Sequence[Portion],
        sizes: Mapping[int, int],
        portions: dict[Arc, list[Portion]],
        conflicts: list[Conflict],
    ) -> None:
        """Gives hurried portions all their time, or notes a conflict and sets one arc aside."""
        network = self._network
        core, needed = boil_down(network, group, sizes, self._unworkable)
        hurried = {portion.arc for portion in core if portion.detail is Detail.BRISK}
        self._unhurried |= hurried
        for arc in hurried:
            portions[arc] = list(self._portions(arc, portions[arc][0].units))
        if not hurried:
            conflicts.append(conflict_of(network, core, needed))
            portions[min(core, key=lambda portion: portion.detail).arc] = []

    def _portions(self, arc: Arc, units: Units) -> Iterator[Portion]:
        """A long wait off the platform is tried as two halves, which then need no common model."""
        if arc in self._unhurried or not self._is_leisurely(arc):
            yield Portion(arc, units, tuple(arc.sides))
        else:
            yield from (Portion(arc, units, (side,), Detail.BRISK) for side in arc.sides)

    def _is_leisurely(self, arc: Arc) -> bool:
        network = self._network
        (origin, destination), run = network.stations(arc), network.run(arc)
        if run is None and not origin.has_sidings:
            return False
        if arc.home != NOWHERE:
            return True
        if self._prompt and run is None and network.slack(arc) >= rest(origin):
            return True
        came, goes = (network.call(side) for side in arc.sides)
        if came.track and came.track is goes.track:
            times = network.times_on[came.track]
            if bisect_left(times, goes.time) == bisect_right(times, came.time):
                return False
        transit = origin.siding_time if run is None else run.remarshalling_time
        if transit is None:
            return False
        return network.slack(arc) >= reach(origin) + transit + reach(destination)

    def _work(self, group: Sequence[Portion], sizes: Mapping[int, int]) -> Workings | None:
        if not any(self._network.call(side).platform for p in group for side in p.sides):
            return {}
        key = _key(group, sizes)
        if key not in self._worked:
            if self._run.should_stop():
                raise OutOfTime
            self._worked[key] = _obvious(self._network, group, sizes) or self._work_by_model(
                group, sizes
            )
        return self._worked[key]

    def _work_by_model(self, group: Sequence[Portion], sizes: Mapping[int, int]) -> Workings | None:
        platforms = PlatformModel(self._network, group, sizes)
        platforms.prefer_few_shunts()
        rules = len(platforms.model.rows)
        for usual in platforms.usual_ways():
            platforms.model.add(usual)
        outcome = self._solve(platforms, _POLISHING_SECONDS)
        del platforms.model.rows[rules:]
        if outcome.solution is None:
            outcome = self._solve(platforms, _POLISHING_SECONDS)
        if outcome.status is Status.UNKNOWN:
            platforms.model.minimise(0)
            outcome = self._solve(platforms)
        solution = outcome.solution
        return {p: platforms.working(p, solution) for p in group} if solution else None

    def _unworkable(self, group: Sequence[Portion], sizes: Mapping[int, int]) -> bool:
        if not group:
            return False
        key = _key(sorted(group), sizes)
        if key not in self._unworkable_groups:
            outcome = self._solve(PlatformModel(self._network, group, sizes))
            self._unworkable_groups[key] = outcome.status is Status.INFEASIBLE
        return self._unworkable_groups[key]

    def _solve(self, platforms: PlatformModel, seconds: float | None = None) -> Outcome:
        run = self._run
        budget = Budget(
            run.budget(seconds).seconds,
            1,
            run.seed,
            run.should_stop,
            Emphasis.BALANCED if seconds else Emphasis.PROPAGATION,
        )
        outcome = solve(platforms.model, run.named_backend or Backend.CPSAT, budget)
        if outcome.status is Status.UNKNOWN and seconds is None:
            raise OutOfTime
        return outcome


def _key(group: Sequence[Portion], sizes: Mapping[int, int]) -> _Group:
    return tuple(group), tuple(sizes[trip] for portion in group for trip, _ in portion.sides)


def _obvious(
    network: Network, group: Sequence[Portion], sizes: Mapping[int, int]
) -> Workings | None:
    """A train that goes whole to its next trip, or to the sidings, needs no model."""
    sides = group[0].sides
    units = sum(len(portion.units) for portion in group)
    if any(p.sides != sides for p in group):
        return _kept_whole(network, group, sizes)
    if any(sizes[trip] != units for trip, _ in sides):
        return None
    if units > 1 and any(network.run(portion.arc) for portion in group):
        return None
    if len(group) > 1 and any(portion.detail is not Detail.BRISK for portion in group):
        return None
    firsts = accumulate((len(portion.units) for portion in group), initial=0)
    return {p: _usual_working(network, p, n) for p, n in zip(group, firsts, strict=False)}


def _kept_whole(
    network: Network, group: Sequence[Portion], sizes: Mapping[int, int]
) -> Workings | None:
    """One mixed train that works trip after trip: any first order will do, and the rest follow."""
    at: dict[Side, list[Portion]] = defaultdict(list)
    for portion in group:
        if network.run(portion.arc):
            return None
        for side in portion.sides:
            at[side].append(portion)
    trips = sorted({trip for trip, _ in at}, key=lambda trip: network.trips[trip].origin.time)
    if len(trips) != 1 + sum(len(portion.sides) == 2 for portion in group):
        return None
    for side, portions in at.items():
        split = len(portions) > 1 and any(p.detail is not Detail.BRISK for p in portions)
        whole = sum(len(p.units) for p in portions) == sizes[side[0]]
        if split or not whole or not network.call(side).platform:
            return None
    workings = {portion: _usual_working(network, portion, 0) for portion in group}
    order = sorted(k for portion in next(iter(at.values())) for k in portion.units)
    if order[0] == order[-1]:
        return None
    for trip in trips:
        for side in ((trip, DEPARTURE), (trip, ARRIVAL)):
            free = sorted(range(len(order)), key=lambda place: axis(network, side) * place)
            for portion in at.get(side, ()):
                places = list(workings[portion].places)
                places[side[1]] = tuple(_take(free, order, k) for k in portion.units)
                workings[portion] = workings[portion]._replace(places=(places[0], places[1]))
                if side[1] == ARRIVAL and len(portion.sides) == 2:
                    order = order[:: axis(network, side) * axis(network, portion.sides[1])]
    return workings


def _take(free: list[int], order: Sequence[int], k: int) -> int:
    """The first free place in the train that is for this type."""
    place = next(place for place in free if order[place] == k)
    free.remove(place)
    return place


def _usual_working(network: Network, portion: Portion, first: int) -> Working:
    """A whole train that has its platforms to itself: it moves only if it must, and promptly."""
    origin, destination = network.stations(portion.arc)
    tracks = [network.call(side).track for side in portion.sides]
    local = origin is destination and portion.detail is Detail.WHOLE
    stays = local and (tracks[0] is tracks[-1] if len(tracks) == 2 else not origin.has_sidings)
    direct = local and len(tracks) == 2 and not stays
    places: list[tuple[int, ...]] = [(), ()]
    shunts: list[Shunt | None] = [None, None]
    for side, track in zip(portion.sides, tracks, strict=True):
        if track:
            places[side[1]] = tuple(range(first, first + len(portion.units)))[
                :: axis(network, side)
            ]
            time = shunt_limit(network, side, parted=False)
            if direct and side[1] == DEPARTURE:
                time = shunt_limit(network, portion.sides[0], False) + origin.replatforming_time
            shunts[side[1]] = None if stays else Shunt(time, track.shunt_ends[0])
    return Working((places[0], places[1]), (shunts[0], shunts[1]), direct)


class _Leaders:
    """Which sides of trips must be worked together."""

    def __init__(self) -> None:
        self._above: dict[Side, Side] = {}

    def merge(self, sides: Sequence[Side]) -> bool:
        """Returns whether they were apart."""
        first, *others = dict.fromkeys(map(self._leader, sides))
        self._above |= dict.fromkeys(others, first)
        return bool(others)

    def groups(self, portions: Sequence[Portion]) -> list[list[Portion]]:
        for portion in portions:
            self.merge(portion.sides)
        groups: dict[Side, list[Portion]] = defaultdict(list)
        for portion in sorted(portions):
            groups[self._leader(portion.sides[0])].append(portion)
        return list(groups.values())

    def _leader(self, side: Side) -> Side:
        while side in self._above:
            above = self._above[side]
            self._above[side] = self._above.get(above, above)
            side = above
        return side
