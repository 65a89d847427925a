"""Chooses every trip's formation and order by simulated annealing, over turns that always work.

Once the orders are chosen, so is the fleet: each station starts the day with just enough units of
each type never to run out. A stock that runs low only briefly counts for less than a whole unit,
which leads the search towards saving it.
"""

import math
import random
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import permutations

from headshunt.problems.circulation.network import (
    ARRIVAL,
    DEPARTURE,
    NOWHERE,
    Network,
    Order,
    Units,
)
from headshunt.problems.circulation.problem import Stabling, Station
from headshunt.problems.circulation.stocks import Timeline
from headshunt.problems.circulation.turns import Layout, Piece, Turn, Way, list_turns

_MOST_FORMATIONS = 24
_CARRIED_ON = 0.7
"""How often a change spreads over a turn that does not force it to."""
_BRIEF, _FADING = 0.5, 0.5
"""What is let off a unit that is needed in just one slot, and how that fades with more slots."""
_PER_TRIP = 0.04
"""The weight of an average unit's cost on an average trip, against 1 for a unit."""
_PER_SHUNT = 0.0005
_PER_UNIT_ASTRAY = 1.5

_Changes = tuple[tuple[int, int, int], ...]
"""Each is a type, a place among a turn's masks, and how many units come or go."""
_Stock = tuple[int, int, float]
"""Its packed day, the units that it starts with, and its weight."""


class _Ways(dict[tuple[int, int], _Changes]):
    """What a layout does to the stocks, by the numbers of the two orders."""

    def __init__(self, layout: Layout, orders: Sequence[Order], lengths: list[int]) -> None:
        self._layout, self._orders, self._lengths = layout, orders, lengths

    def way(self, came: int, goes: int) -> Way:
        return self._layout.way(self._orders[came], self._orders[goes], self._lengths)

    def __missing__(self, pair: tuple[int, int]) -> _Changes:
        way = self.way(*pair)
        found = self[pair] = tuple(
            (k, side * len(Piece) + way.pieces[side], sign * count)
            for side, sign in ((ARRIVAL, 1), (DEPARTURE, -1))
            for k, count in Counter(
                k for p, k in enumerate(self._orders[pair[side]]) if p not in way.kept[side]
            ).items()
        )
        return found


class _Link:
    """A turn, laid out for the inner loop."""

    __slots__ = ("after", "before", "first_stock", "flips", "masks", "tied", "turn", "ways")

    def __init__(self, turn: Turn, ways: _Ways, timeline: Timeline, types: int) -> None:
        self.turn, self.ways, self.tied = turn, ways, turn.tied
        self.before, self.after = turn.arc[:2]
        self.flips = turn.layout.sense < 0
        self.first_stock = turn.station.index * types
        self.masks = [*map(timeline.returned, turn.ready), *map(timeline.drawn, turn.times[1])]


class Annealing:
    def __init__(self, network: Network) -> None:
        self._network, self._types = network, len(network.problem.unit_types)
        self.orders: list[Order] = [()]
        self._numbers = {self.orders[0]: 0}
        numbered = cache(self._number)
        self._options = [numbered(tuple(f[:_MOST_FORMATIONS])) for f in network.formations]
        self._flipped = [self._numbers[order[::-1]] for order in self.orders]
        self._timelines: dict[Station, Timeline] = {}
        self._links = self._link(list_turns(network))
        self._inward = {link.after: link for link in self._links}
        self._onward = {link.before: link for link in self._links}
        self._by_time = sorted(
            range(len(network.trips)), key=lambda t: network.trips[t].origin.time
        )
        self._narrow_tied_trips()
        self._weigh_costs()
        self._nearby = cache(self._one_step_from)
        self.chosen = [0] * (len(network.trips) + 1)
        """Each trip's order, by number. The last is the empty order of NOWHERE."""
        self._stocks: dict[int, _Stock] = {}
        self._places = [
            (self._timelines.get(station), station.stabling is Stabling.NONE)
            for station in network.problem.stations
            for _ in range(self._types)
        ]

    def start(self) -> bool:
        """Takes short trains of roomy units. Returns whether the tied turns allow any."""
        if not all(self._options):
            return False
        types, chosen = self._network.problem.unit_types, self.chosen

        @cache
        def simplest(options: frozenset[int]) -> int:
            orders = ((self.orders[n], n) for n in options)
            return min((len(o), -sum(types[k].seats for k in o), n) for o, n in orders)[-1]

        for trip in self._by_time:
            link = self._inward[trip]
            chosen[trip] = simplest(self._options[trip])
            if link.tied:
                chosen[trip] = self._over(link, chosen[link.before])
        self.adopt(())
        return True

    def adopt(self, orders: Iterable[tuple[int, int]]) -> None:
        """Gives trips these orders, and counts the stocks anew."""
        for trip, number in orders:
            self.chosen[trip] = number
        days: dict[int, int] = defaultdict(int)
        for link in self._links:
            for k, mask, count in link.ways[self.chosen[link.before], self.chosen[link.after]]:
                days[link.first_stock + k] += count * link.masks[mask]
        self._stocks = {
            place: self._settle(place, timeline.empty + days[place], 0)
            for place, (timeline, _) in enumerate(self._places)
            if timeline
        }

    @property
    def fleet(self) -> int:
        return sum(units for _, units, _ in self._stocks.values())

    def ways(self) -> list[tuple[Turn, Way]]:
        way = cache(lambda layout, came, goes: self._ways[layout].way(came, goes))
        return [
            (link.turn, way(link.turn.layout, self.chosen[link.before], self.chosen[link.after]))
            for link in self._links
        ]

    def parts(self, count: int) -> list[list[int]]:
        """Shares out the trips so that no turn, and few stations, are in two parts."""
        network = self._network
        ranks: dict[Station, int] = {}
        for first in network.sides_at:
            reached = [first]
            for station in reached:
                if station not in ranks:
                    ranks[station] = len(ranks)
                    reached += [
                        network.calls[t][1 - s].station for t, s in network.sides_at[station]
                    ]
        heads = [link for link in self._links if link.before == NOWHERE]
        parts: list[list[int]] = [[]]
        for link in sorted(heads, key=lambda link: ranks[link.turn.station]):
            if len(parts[-1]) >= len(network.trips) / count:
                parts.append([])
            trip = link.after
            while trip != NOWHERE:
                parts[-1].append(trip)
                trip = self._onward[trip].after
        return parts

    def shake(self, trips: Iterable[int], temperature: float, rng: random.Random) -> None:
        """Tries a change at each of these trips."""
        chosen, stocks, settle, draw = self.chosen, self._stocks, self._settle, rng.random
        for trip in trips:
            nearby = self._nearby(self._options[trip], chosen[trip])
            if not nearby:
                continue
            changed, links = self._spread(trip, nearby[int(draw() * len(nearby))], rng)
            rise = temperature * math.log(1 - draw())
            for other, number in changed.items():
                rise += self._lengths[other] * (self._costs[number] - self._costs[chosen[other]])
            days: dict[int, int] = {}
            for link in links:
                came, goes = chosen[link.before], chosen[link.after]
                first, masks = link.first_stock, link.masks
                for k, mask, count in link.ways[came, goes]:
                    days[first + k] = days.get(first + k, 0) - count * masks[mask]
                    rise -= _PER_SHUNT
                came, goes = changed.get(link.before, came), changed.get(link.after, goes)
                for k, mask, count in link.ways[came, goes]:
                    days[first + k] = days.get(first + k, 0) + count * masks[mask]
                    rise += _PER_SHUNT
            settled = {}
            for place, change in days.items():
                if change:
                    day, units, weight = stocks[place]
                    settled[place] = stock = settle(place, day + change, units)
                    rise += stock[2] - weight
            if rise <= 0:
                stocks.update(settled)
                for other, number in changed.items():
                    chosen[other] = number

    def _spread(
        self, trip: int, number: int, rng: random.Random
    ) -> tuple[dict[int, int], list[_Link]]:
        """Some trips before and after take the new train too. Returns them, and their turns."""
        changed, links = {trip: number}, []
        for onward, turns in ((True, self._onward), (False, self._inward)):
            other, order = trip, number
            while True:
                link = turns[other]
                links.append(link)
                other = link.after if onward else link.before
                if other == NOWHERE:
                    break
                if link.flips:
                    order = self._flipped[order]
                if not link.tied and (
                    order not in self._options[other] or rng.random() > _CARRIED_ON
                ):
                    break
                changed[other] = order
        return changed, links

    def _settle(self, place: int, day: int, units: int) -> _Stock:
        """Starts the day with just enough units."""
        timeline, unstabled = self._places[place]
        assert timeline is not None
        ones, empty = timeline.ones, timeline.empty
        while day & empty != empty:
            day, units = day + ones, units + 1
        while not (bare := (day - ones) & empty ^ empty):
            day, units = day - ones, units - 1
        weight = units - _BRIEF * bare.bit_count() ** -_FADING if units else 0.0
        if unstabled:
            weight += _PER_UNIT_ASTRAY * (units + timeline.at_the_end(day))
        elif self._network.problem.balanced:
            weight += _PER_UNIT_ASTRAY * abs(units - timeline.at_the_end(day))
        return day, units, weight

    def _number(self, formations: Sequence[Units]) -> frozenset[int]:
        orders = [
            order
            for units in formations
            for order in (permutations(units) if len(units) < 4 else (units, units[::-1]))
        ]
        for order in orders:
            if self._numbers.setdefault(order, len(self.orders)) == len(self.orders):
                self.orders.append(order)
        return frozenset(self._numbers[order] for order in orders)

    def _one_step_from(self, options: frozenset[int], number: int) -> list[int]:
        """The other orders, and more often those that are no longer."""
        size = len(self.orders[number])
        weights = {n: min(3, 2 + size - len(self.orders[n])) for n in sorted(options - {number})}
        return [n for n, w in weights.items() for _ in range(w * w)] or list(weights)

    def _link(self, turns: Sequence[Turn]) -> list[_Link]:
        network = self._network
        at: dict[Station, list[Turn]] = defaultdict(list)
        for turn in turns:
            at[turn.station].append(turn)
        for station, here in at.items():
            self._timelines[station] = Timeline(
                (time for turn in here if turn.arc.before != NOWHERE for time in turn.ready),
                (time for turn in here if turn.arc.after != NOWHERE for time in turn.times[1]),
                sum(network.most_units[trip] for trip, _ in network.sides_at[station]),
            )
        lengths = [kind.length for kind in network.problem.unit_types]
        self._ways = {turn.layout: _Ways(turn.layout, self.orders, lengths) for turn in turns}
        return [
            _Link(turn, self._ways[turn.layout], self._timelines[turn.station], self._types)
            for turn in turns
        ]

    def _over(self, link: _Link, number: int) -> int:
        return self._flipped[number] if link.flips else number

    def _narrow_tied_trips(self) -> None:
        """A train that must turn whole needs an order that suits all its trips."""
        options = self._options
        for trips, turns in ((self._by_time[::-1], self._onward), (self._by_time, self._inward)):
            for trip in trips:
                if (link := turns[trip]).tied:
                    other = link.before + link.after - trip
                    options[trip] &= {self._over(link, number) for number in options[other]}

    def _weigh_costs(self) -> None:
        trips, types = self._network.trips, self._network.problem.unit_types
        rate = sum(kind.cost_per_kilometre for kind in types) / len(types) or 1
        distance = sum(trip.distance for trip in trips) / len(trips) or 1
        self._costs = [sum(types[k].cost_per_kilometre for k in o) / rate for o in self.orders]
        self._lengths = [_PER_TRIP * trip.distance / distance for trip in trips]
