"""Builds first plans by rules of thumb, then keeps the changes that make the day no dearer."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from random import Random

from headshunt.problems.freight.yard.bookings import Bookings
from headshunt.problems.freight.yard.bounds import least_cost
from headshunt.problems.freight.yard.plan import Schedule
from headshunt.problems.freight.yard.problem import Kind, Strategy
from headshunt.problems.freight.yard.search.choices import Choices, Departures, load
from headshunt.problems.freight.yard.search.dispatch import Day
from headshunt.problems.freight.yard.search.exits import Exits, Stopped
from headshunt.problems.freight.yard.search.forming import allocate, demands
from headshunt.problems.freight.yard.search.moves import Moves

Move = Callable[[Moves], Choices | None]

_ORDERING: tuple[Move, ...] = (Moves.hurry, Moves.reorder, Moves.wait, Moves.keep_out)
_OTHERS: tuple[Move, ...] = (
    Moves.press_on,
    Moves.hold,
    Moves.let_go,
    Moves.pull_out_early,
    Moves.swap_tracks,
    Moves.retrack,
    Moves.shift_pull_back,
    Moves.raise_bar,
    Moves.exchange,
    Moves.shut_track,
)
_OFFER_SHARE = 0.1
"""Of the search's time, the most that goes on having plans checked."""


class Search:
    """With `ample`, it plans everything but the bowl, as if that had a track for every train."""

    def __init__(
        self,
        bookings: Bookings,
        seed: int,
        stop: Callable[[], bool],
        offer: Callable[[Schedule], object],
        ample: bool = False,
    ) -> None:
        self._ample, self._floor = ample, least_cost(bookings) if ample else 0
        self.bookings, self.yard = bookings, bookings.yard
        self._random, self._stop, self._offer = Random(seed), stop, offer
        self._in_turn = self.yard.strategy is Strategy.FIRST_COME
        self._moves = [*_OTHERS, self._reallocate, *(() if self._in_turn else _ORDERING)]
        self._promise = [1.0] * len(self._moves)
        self._idle = 0
        self.best: Day | None = None
        self._current: Moves | None = None
        self._offered: Day | None = None
        self._next_offer = 0.0

    def begin(self) -> None:
        with suppress(Stopped):
            for day in self._first_days():
                self._keep(day)
                if self._is_enough():
                    break
        self._offer_best()

    def improve(self, seconds: float, patience: int) -> None:
        """Ends after so many seconds, or so many changes in a row without a better plan."""
        until = time.monotonic() + seconds
        with suppress(Stopped):
            while self.best and self._idle < patience and not self._stop():
                if self._is_enough() or time.monotonic() >= until:
                    break
                best = self.best
                self._step(
                    restless=self._idle > 20 * (len(self.yard.inbound) + len(self.yard.outbound))
                )
                self._idle = self._idle + 1 if self.best is best else 0
        self._offer_best()

    def _is_enough(self) -> bool:
        """An ample bowl's plans are not offered, so no proof would end their search."""
        return self._ample and self.best is not None and self.best.score <= (0, self._floor + 1e-6)

    def _step(self, restless: bool) -> None:
        """Tries one move. A restless search also takes a worse day now and then, to get away."""
        assert self._current and self.best
        current, random = self._current.day, self._random
        floor = 0.02 * sum(self._promise) + 1e-9
        which = random.choices(range(len(self._moves)), [floor + p for p in self._promise])[0]
        choices, gain = self._moves[which](self._current), 0.0
        if choices is not None:
            day = self._simulate(choices, current)
            if choices.departures.shut != current.choices.departures.shut:
                day = self._allocated(choices, random.random() / 2)
            if day.score <= current.score or (restless and random.random() < 0.02):
                gain = max(0.0, current.cost - day.cost) + (day.faults < current.faults)
                self._current = Moves(day, random)
                self._keep(day)
        self._promise[which] += 0.05 * (gain**0.5 - self._promise[which])
        if restless and random.random() < 0.003:
            self._current = Moves(self.best, random)

    def _keep(self, day: Day) -> None:
        if self.best is None or (day.faults, day.cost + 1e-7) < self.best.score:
            self.best, self._current = day, Moves(day, self._random)
        if time.monotonic() >= self._next_offer:
            self._offer_best()

    def _offer_best(self) -> None:
        if self.best and self.best is not self._offered and not self.best.faults:
            began, self._offered = time.monotonic(), self.best
            self._offer(self.best.schedule())
            self._next_offer = began + (time.monotonic() - began) / _OFFER_SHARE

    def _first_days(self) -> Iterator[Day]:
        yard = self.yard
        ranks: dict[int, float] = {}
        for index, train in enumerate(yard.inbound):
            by_arrival = self._in_turn or train.roll_in is None
            ranks[index] = (train.arrival if by_arrival else train.roll_in or 0) + index / 1e4
        lengths = {b: train.limit for b, train in enumerate(yard.outbound)}
        loads = load(yard, self.bookings.of)
        plain = Choices(loads, Departures({}, {}, lengths), ranks, {}, {}, {}, {})
        yield self._allocated(plain, 0, trim=False)
        typical = max((train.rolling for train in yard.inbound), default=0)
        for foresight in () if self._in_turn else (typical, 3 * typical):
            day = self._simulate(plain, ample=True, foresight=foresight)
            order = {i: job.start + i / 1e4 for i, job in day.roll_ins.items()}
            yield self._allocated(
                replace(plain, ranks={i: order.get(i, yard.end) for i in ranks}), 0
            )
        assert self.best
        yield self._allocated(self.best.choices, 0)
        yield self._allocated(self.best.choices, 0.2)
        if yard.of_kind[Kind.DEPARTURE]:
            yield self._allocated(self.best.choices, 0, early=True)
        for clearance in (0.1, 0.2, 0.45):
            yield self._simulate(replace(self.best.choices, clearance=clearance), self.best)
        yield self._simulate(replace(self.best.choices, eager=frozenset(ranks)), self.best)

    def _reallocate(self, moves: Moves) -> Choices:
        """Shares out the formation tracks afresh."""
        choices = moves.day.choices
        if self._random.random() < 0.5:
            choices = replace(
                choices, departures=replace(choices.departures, cancelled=frozenset())
            )
        ample = self._simulate(choices, moves.day, ample=True)
        thrift = self._random.choice((0, 0.1, 0.2, 0.4))
        return replace(choices, formed_on=allocate(ample, demands(ample), thrift))

    def _allocated(
        self, choices: Choices, thrift: float, early: bool = False, trim: bool = True
    ) -> Day:
        """Gives out the tracks by what each train would have in an ample bowl."""
        ample = self._simulate(choices, ample=True)
        wanted, chosen = demands(ample), choices.departures
        if trim:
            standing = {b for a in self.yard.standing.values() for b in self._trains_of(a)}
            chosen = replace(
                chosen,
                lengths={**chosen.lengths, **{b: d.length for b, d in wanted.items()}},
                cancelled=frozenset(ample.exits.of.keys() - wanted.keys() - standing),
            )
        if early:
            slack = self.yard.pulling_back + self.yard.pulling_out
            chosen = replace(chosen, closes={b: d.complete + slack for b, d in wanted.items()})
        if chosen is not choices.departures:
            choices = replace(choices, departures=chosen)
            ample = self._simulate(choices, ample=True)
            wanted = demands(ample)
        return self._simulate(replace(choices, formed_on=allocate(ample, wanted, thrift)), ample)

    def _trains_of(self, cars: tuple[int, ...]) -> set[int]:
        return {b for booking in {self.bookings.of[c] for c in cars} for b in booking.trains}

    def _simulate(
        self, choices: Choices, like: Day | None = None, ample: bool = False, foresight: int = 0
    ) -> Day:
        if self._stop():
            raise Stopped
        same = like is not None and like.choices.departures is choices.departures
        exits = like.exits if like and same else Exits(self.yard, choices.departures, self._stop)
        return Day(self.bookings, choices, exits, self._stop, ample or self._ample, foresight)
