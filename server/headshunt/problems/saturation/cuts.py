"""Capacity cuts: limits on which services can be served together, however they are planned."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise

from headshunt.problems.saturation.calendar import Span, folded, joined
from headshunt.problems.saturation.problem import Operation
from headshunt.problems.saturation.timing import Way, Yard

_MOST_AREAS = 50
_MOST_INSTANTS = 400


@dataclass(frozen=True)
class Cut:
    """The weights of the served services add up to no more than the limit."""

    resources: tuple[int, ...]
    weights: dict[str, int]
    limit: int
    time: int | None = None
    """The instant at which the weights are places held. Unset: they are ticks of open time."""

    def excess(self, served: Collection[str]) -> int:
        return sum(weight for name, weight in self.weights.items() if name in served) - self.limit


def capacity_cuts(yard: Yard) -> list[Cut]:
    """The cuts that some choice of services would break, those on one resource first."""
    users: dict[int, list[str]] = defaultdict(list)
    for name, ways in yard.ways.items():
        for position in {hold.resource for way in ways for hold in way.itinerary.holds}:
            users[position].append(name)
    cuts: list[Cut] = []
    for area in [*((position,) for position in sorted(users)), *areas(yard)]:
        names = list(dict.fromkeys(name for position in area for name in users[position]))
        cuts += [_over_time(yard, area, names), *_at_instants(yard, area, names)]
    return [cut for cut in cuts if cut.excess(cut.weights) > 0]


def areas(yard: Yard) -> list[tuple[int, ...]]:
    """Small sets of resources, such as all the tracks, of which a train always holds one."""
    resources, found = yard.problem.resources, dict[tuple[int, ...], None]()
    needs = dict.fromkeys(
        frozenset(o.resources for way in ways for o in way.itinerary.operations if o.resources)
        for ways in yard.ways.values()
    )
    for operations in list(needs)[:_MOST_AREAS]:
        area = {position for used in operations for position in used}
        for position in sorted(area, key=lambda p: (-resources[p].capacity, p)):
            if all(area.intersection(used) - {position} for used in operations if position in used):
                area.remove(position)
        if len(area) > 1:
            found[tuple(sorted(area))] = None
    return list(found)


def visits(way: Way, area: Collection[int]) -> Iterator[Span]:
    """The first and the following position of each run of operations inside an area."""

    def inside(operation: Operation) -> bool:
        return any(position in area for position in operation.resources)

    first = 0
    for within, run in groupby(way.itinerary.operations, inside):
        after = first + len(list(run))
        if within:
            yield first, after
        first = after


def _over_time(yard: Yard, area: tuple[int, ...], names: list[str]) -> Cut:
    """The least time that the services hold an area fits its allowance."""
    problem = yard.problem
    always_open = not any(problem.resources[position].calendar.closed for position in area)

    def least(way: Way) -> int:
        holds = [hold for hold in way.itinerary.holds if hold.resource in area]
        apart = sum(yard.least_held(way, hold) for hold in holds)
        if not always_open:
            return apart
        staying = sum(way.shortest(*visit) for visit in visits(way, area))
        return max(apart, staying + len(holds) * problem.release_gap)

    weights = {name: min(map(least, yard.ways[name])) for name in names}
    limit = sum(yard.allowance[position] for position in area)
    return Cut(area, {name: weight for name, weight in weights.items() if weight}, limit)


def _at_instants(yard: Yard, area: tuple[int, ...], names: list[str]) -> list[Cut]:
    """The services that must be in an area at one instant fit its places."""
    places = sum(yard.problem.resources[position].capacity for position in area)
    events = sorted(
        event
        for name in names
        for span in _certainly_inside(yard, area, name)
        for start, end in folded(*span, yard.problem.period)
        for event in ((start, 1, name), (end, -1, name))
    )
    inside: Counter[str] = Counter()
    cuts, load = [], 0
    for (time, change, name), following in pairwise(events):
        inside[name] += change
        load += change
        if load > places and change > 0 > following[1] and len(cuts) < _MOST_INSTANTS:
            cuts.append(Cut(area, dict(+inside), places, time))
    return cuts


def _certainly_inside(yard: Yard, area: tuple[int, ...], name: str) -> tuple[Span, ...]:
    common: tuple[Span, ...] | None = None
    for way in yard.ways[name]:
        spans = joined(
            (way.windows[first][1], way.windows[after][0] + yard.problem.release_gap)
            for first, after in visits(way, area)
        )
        if common is not None:
            spans = joined((max(a, c), min(b, d)) for a, b in spans for c, d in common)
        common = spans
    return common or ()
