"""Chooses when each consist gets its formation track, and which.

What a train costs depends only on when its track is free, and changes only at its own roll-ins and
at pull-backs. So one variable for each of those times does the work of one for each predecessor.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

from headshunt.modelling import Bool, Linear, Model, Solution, total, weighted
from headshunt.problems.freight.yard.bill import Bill, exact
from headshunt.problems.freight.yard.fixed_times.frame import Frame, Opening
from headshunt.problems.freight.yard.problem import Kind
from headshunt.problems.reading import FOREVER


@dataclass(frozen=True)
class _Sort:
    """Formation tracks that are alike."""

    tracks: tuple[int, ...]
    length: int
    cost: float


class OpeningModel:
    """With `pooled`, it only counts tracks: at no time do more trains need a length than have it.

    That is a relaxation, as a train may not change tracks, but it is small and often enough.
    """

    def __init__(
        self,
        frame: Frame,
        options: list[list[Opening]],
        mixing_length: int,
        pooled: bool,
        stop: Callable[[], bool],
    ) -> None:
        self.frame, self.options = frame, options
        self.model, self.bill = Model(), Bill()
        self._sorts = self._sort_tracks()
        self._times = [[opening.time for opening in own] for own in options]
        self._open: list[dict[int, list[Bool]]] = []
        """By consist and sort of track: whether it has such a track by each of its openings."""
        loads: dict[int, list[tuple[int, Linear]]] = defaultdict(list)
        for index in range(len(options)):
            if stop():
                return
            self._choose(index, pooled, loads)
        for terms in loads.values():
            self.model.add(weighted(terms) <= mixing_length)
        for time in sorted({consist.free for consist in frame.consists}):
            if stop():
                return
            self._count_tracks(time, pooled)
        self.bill.minimise(self.model)

    def picks(self, solution: Solution) -> list[int]:
        """The position of each consist's opening among its options."""
        return [
            next(k for own in sorts.values() for k, is_open in enumerate(own) if solution[is_open])
            if any(solution[own[-1]] for own in sorts.values())
            else len(options) - 1
            for sorts, options in zip(self._open, self.options, strict=True)
        ]

    def tracks(self, solution: Solution) -> list[tuple[int, int | None]]:
        """The time and track of each consist, from a model that is not pooled."""
        times = [self._times[index][k] for index, k in enumerate(self.picks(solution))]
        given: list[tuple[int, int | None]] = [(time, None) for time in times]
        free: dict[int, int] = defaultdict(lambda: -FOREVER)
        for index in sorted(range(len(times)), key=times.__getitem__):
            for sort, own in self._open[index].items():
                if solution[own[-1]]:
                    track = next(a for a in self._sorts[sort].tracks if free[a] <= times[index])
                    given[index], free[track] = (
                        (times[index], track),
                        self.frame.consists[index].free,
                    )
        return given

    def _sort_tracks(self) -> list[_Sort]:
        yard = self.frame.yard
        needs = sorted({0, *(consist.length for consist in self.frame.consists)})
        alike: dict[tuple[int, float, int], list[int]] = defaultdict(list)
        for a in yard.of_kind[Kind.FORMATION]:
            useful = needs[bisect_left(needs, yard.tracks[a].length + 1) - 1]
            begun = a in yard.standing
            alike[useful, 0 if begun else yard.tracks[a].cost, a if begun else -1].append(a)
        sorts = [_Sort(tuple(alike[key]), key[0], key[1]) for key in sorted(alike)]
        self._used = [self.model.integer(0, len(sort.tracks)) for sort in sorts]
        for sort, used in zip(sorts, self._used, strict=True):
            self.bill.add(exact(sort.cost), used)
        return sorts

    def _choose(self, index: int, pooled: bool, loads: dict[int, list[tuple[int, Linear]]]) -> None:
        model, consist, options = self.model, self.frame.consists[index], self.options[index]
        fits = [
            number
            for number, sort in enumerate(self._sorts)
            if sort.length >= consist.length and consist.track in (None, *sort.tracks)
        ]
        real = sum(opening.time < FOREVER for opening in options)
        sorts = {
            sort: [model.boolean() for _ in range(real)]
            for sort in (fits[:1] if pooled else fits)
            if real
        }
        self._open.append(sorts)
        for own in sorts.values():
            for k in range(1, real):
                model.add(own[k - 1] <= own[k])
        by = [total(own[k] for own in sorts.values()) for k in range(real)]
        if real < len(options):
            model.add(total(by[-1:]) <= 1)
            by.append(total([1]))
        else:
            model.add(total(by[-1:]).equals(1))
        price = exact(self.frame.yard.prices.extra_roll_in)
        before = Opening(0, 0, {})
        for opening, sooner in zip(options, [total([]), *by], strict=False):
            # Each later opening only adds to the mixing, so its extra is paid unless one is sooner.
            waits = 1 - sooner
            self.bill.add(price * (opening.extra_roll_ins - before.extra_roll_ins), waits)
            for stage, length in opening.loads.items():
                if more := length - before.loads.get(stage, 0):
                    loads[stage].append((more, waits))
            before = opening

    def _count_tracks(self, time: int, pooled: bool) -> None:
        """Limits the consists that have a track just before one is given up."""
        there: dict[int, list[Bool]] = defaultdict(list)
        for consist, sorts, times in zip(self.frame.consists, self._open, self._times, strict=True):
            if consist.free >= time and (count := bisect_left(times, time)):
                for sort, own in sorts.items():
                    there[sort].append(own[count - 1])
        needing: list[Bool] = []
        having = 0
        for number, sort in reversed(list(enumerate(self._sorts))):
            own = there[number]
            if pooled:
                needing, having = needing + own, having + len(sort.tracks)
                if own and len(needing) > having:
                    self.model.add(total(needing) <= having)
            elif sort.cost:
                self.model.add(total(own) <= self._used[number])
            elif len(own) > len(sort.tracks):
                self.model.add(total(own) <= len(sort.tracks))
