"""Many changes at once, from an estimate of what each car's connection is worth.

A simulation is dear and judges one change. Here the times at which the hump is free are taken as
given, which makes the best order and the best holds cheap to find.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from random import Random
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from headshunt.problems.freight.yard.search.choices import Choices, Lot
from headshunt.problems.freight.yard.search.dispatch import Day

_NEVER = 1e10
_BINDING = 1e6


class _Train(NamedTuple):
    close: int
    """When its cars must be there if it is not held."""
    slack: int
    price: float
    """Of each second that it is held."""


class Connections:
    def __init__(self, day: Day) -> None:
        self._day, self._yard = day, day.yard
        yard, chosen, prices = day.yard, day.choices.departures, day.yard.prices
        aboard: dict[int | None, float] = defaultdict(float)
        for placed in day.bowl.placed:
            aboard[placed.train] += placed.lot.priority * len(placed.lot.cars)
        self._trains: dict[int, _Train] = {}
        for b, way in day.exits.of.items():
            train = yard.outbound[b]
            if day.bowl.closes[b] < yard.start:
                continue
            close, slack = way.close, train.latest - way.leave
            if train.pull_out is not None:
                slack = 0
            elif b in chosen.aims:
                due = max(train.due, yard.start)
                close, slack = due - self._needs(b), train.latest - due
            price = prices.delay_per_minute / 60 + prices.dwell_per_hour * aboard[b] / 3600
            self._trains[b] = _Train(close, slack, price)

    def reordered(self, trains: list[int], random: Random) -> Choices:
        """These trains, which are rolled in one after another, share out their turns afresh."""
        day, inbound = self._day, self._yard.inbound
        turns = np.array([day.roll_ins[index].start for index in trains])
        holding, mixing = random.uniform(0.6, 1.4), random.choice((1, 2, 4))
        costs = np.array([self._costs(index, turns, holding, mixing) for index in trains])
        order = [trains[row] for row in _best_order(costs)]
        ranks = dict(zip(order, sorted(day.choices.ranks[index] for index in trains), strict=True))
        ends = {
            index: int(t) + inbound[index].rolling for index, t in zip(order, turns, strict=True)
        }
        return replace(self.held(ends), ranks=day.choices.ranks | ranks)

    def held(self, ends: dict[int, int] | None = None) -> Choices:
        """Each outbound train is held for as long as pays, if roll-ins end as now or at `ends`."""
        day, inbound, chosen = self._day, self._yard.inbound, self._day.choices.departures
        ends = {i: job.start + inbound[i].rolling for i, job in day.roll_ins.items()} | (ends or {})
        latecomers: dict[int, list[tuple[int, float]]] = defaultdict(list)
        for index, end in ends.items():
            for lot in day.choices.loads.inbound[index]:
                for b, worth in self._stakes(lot, end):
                    latecomers[b].append((end, worth))
        aims = {b: aim for b, aim in chosen.aims.items() if b not in self._trains}
        for b, late in latecomers.items():
            close, slack, price = self._trains[b]
            best = gained = 0.0
            for end, worth in sorted(late):
                gained += worth
                if end <= close + slack and gained - price * (end - close) > best:
                    best, aims[b] = gained - price * (end - close), end + self._needs(b)
        if aims == chosen.aims:
            return day.choices
        closes = {b: time for b, time in chosen.closes.items() if b not in aims}
        return replace(day.choices, departures=replace(chosen, aims=aims, closes=closes))

    def _needs(self, b: int) -> int:
        pulled_out = self._day.exits.of[b].pull_out is not None
        return self._yard.inspecting_out + self._yard.pulling_out * pulled_out

    def _stakes(self, lot: Lot, last: int) -> Iterator[tuple[int, float]]:
        """The trains that close before `last`, and what missing each would add."""
        booking, weight, yard = lot.booking, lot.priority * len(lot.cars), self._yard
        before: tuple[int, float] | None = None
        for choice, b in enumerate(booking.trains):
            train = self._trains.get(b)
            if train is None:
                continue
            if before is None and train.close >= last:
                return
            cost = self._day.bookings.cost(booking, choice, yard.outbound[b].due)
            if before:
                # On a full train they push others off in turn.
                full = self._day.bowl.room[b] < lot.length
                yield before[0], weight * (cost - before[1]) * (1.5 if full else 1)
            if train.close >= last:
                return
            before = b, cost
        if before:
            stay = self._day.bookings.cost(booking, len(booking.trains), yard.end)
            yield before[0], weight * (stay - before[1]) + _BINDING * booking.binding

    def _costs(
        self, index: int, turns: NDArray[np.int64], holding: float, mixing: float
    ) -> NDArray[np.float64]:
        """What an inbound train's cars would lose at each turn."""
        day, rolling, ready = self._day, self._yard.inbound[index].rolling, self._day.ready[index]
        costs = np.where(turns < ready, _NEVER, 0.0)
        again = mixing * self._yard.prices.extra_roll_in
        for lot in day.choices.loads.inbound[index]:
            for b, worth in self._stakes(lot, int(turns[-1]) + rolling):
                close, slack, price = self._trains[b]
                if close + slack >= ready + rolling:
                    late = np.maximum(0, turns + (rolling - close))
                    costs += np.where(
                        late > slack, worth, np.minimum(worth, holding * price * late)
                    )
            for b in lot.booking.trains[:1]:
                if ready < day.bowl.opens[b] <= turns[-1]:
                    costs += again * len(lot.cars) * (turns < day.bowl.opens[b])
        return costs


def _best_order(costs: NDArray[np.float64]) -> list[int]:
    """A row for each column, by swapping two or moving one for as long as that is cheaper."""
    order, count = list(range(len(costs))), len(costs)
    later = np.triu(np.ones((count, count), dtype=bool))
    while True:
        table = costs[order]
        own = table.diagonal()
        alone = table - own[:, None]
        # What it adds if every row up to each takes the column before its own, or the one after.
        sooner = np.concatenate([[0], np.cumsum(alone.diagonal(-1))])
        behind = np.concatenate([[0], np.cumsum(alone.diagonal(1))])
        others = np.where(later, sooner - sooner[:, None], behind[:, None] - behind)
        options = np.stack([alone + alone.T, alone + others])
        kind, one, other = map(int, np.unravel_index(options.argmin(), options.shape))
        if options[kind, one, other] > -1e-6 * own.sum() - 0.01:
            return order
        if kind:
            order.insert(other, order.pop(one))
        else:
            order[one], order[other] = order[other], order[one]
