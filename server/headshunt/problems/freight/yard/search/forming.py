"""Shares the formation tracks among outbound trains, from what each would ask for."""

from bisect import bisect_left
from dataclasses import dataclass, field

from headshunt.problems.freight.yard.problem import Kind
from headshunt.problems.freight.yard.search.dispatch import Day
from headshunt.problems.reading import FOREVER


@dataclass
class Demand:
    length: int = 0
    times: list[int] = field(default_factory=list)
    """When each of its cars is rolled in, in order."""
    complete: int = -FOREVER


def demands(day: Day) -> dict[int, Demand]:
    yard = day.yard
    found: dict[int, Demand] = {}
    for placed in day.bowl.placed:
        if placed.train is None or yard.outbound[placed.train].track is not None:
            continue
        demand = found.setdefault(placed.train, Demand())
        start, end = yard.start, yard.start + yard.pulling_back * (placed.mixing is not None)
        if placed.inbound is not None:
            start = day.roll_ins[placed.inbound].start
            end = start + yard.inbound[placed.inbound].rolling
        demand.length += placed.lot.length
        demand.times += [start] * len(placed.lot.cars)
        demand.complete = max(demand.complete, end)
    for demand in found.values():
        demand.times.sort()
    return found


def allocate(day: Day, wanted: dict[int, Demand], thrift: float) -> dict[int, int]:
    """The most urgent train chooses first, and takes the track that it leaves least idle.

    With `thrift`, it lets that share of its cars wait rather than take a track that is free sooner.
    """
    yard, ways, handover = day.yard, day.exits.of, day.exits.handover
    tracks = [a for a in yard.of_kind[Kind.FORMATION] if a not in yard.standing]
    shut = day.choices.departures.shut
    free = {a: handover.closed.get(a, yard.start) for a in tracks if a not in shut}
    formed_on = day.exits.claims(day.choices.loads.held)
    free.update({track: ways[b].free for b, track in formed_on.items()})
    for b in sorted(wanted.keys() - formed_on.keys(), key=lambda b: (ways[b].close, b)):
        demand = wanted[b]
        each, spare = demand.length / len(demand.times), thrift * len(demand.times)
        length, options = demand.length + handover.to_come.get(b, 0), []
        for track, time in free.items():
            if time < ways[b].close:
                waiting, size = bisect_left(demand.times, time), yard.tracks[track].length
                rushed = time + 2 * yard.pulling_back > ways[b].close
                lost = max(0, length - size) / each + waiting * rushed
                options.append((10 * lost + max(0, waiting - spare), -time, size, track))
        if options:
            formed_on[b] = min(options)[-1]
            free[formed_on[b]] = ways[b].free
    return formed_on
