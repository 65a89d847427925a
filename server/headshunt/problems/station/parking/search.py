"""Parks the trains of one spell: greedily, then by the model, a few at a time or all at once."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from random import Random

from headshunt.modelling import Backend, Solution, solve
from headshunt.problems.family import Run
from headshunt.problems.station.model.formula import Formula, brief
from headshunt.problems.station.parking import places
from headshunt.problems.station.parking.explain import aggregate_length_test, own_obstacle
from headshunt.problems.station.parking.greedy import park_greedily
from headshunt.problems.station.parking.model import ParkingModel
from headshunt.problems.station.parking.problem import Parked, Parking, Train

_REPAIR_SECONDS = 1
_SPARE_STAYS = 2
_FEWEST_FREED, _MOST_FREED = 3, 8


def spells(parking: Parking) -> Iterator[Parking]:
    """Between two spells the yard is empty for the buffer time, so each is a problem of its own."""
    number_of: dict[Train, int] = {}
    found: list[dict[str, Train]] = []
    reach = None
    for train in sorted(parking.trains.values(), key=lambda train: train.start):
        if reach is None or train.start >= reach + parking.buffer_time:
            found.append({})
        reach = train.end if reach is None else max(reach, train.end)
        number_of[train] = len(found) - 1
    for name, train in parking.trains.items():
        found[number_of[train]][name] = train
    return (replace(parking, trains=trains) for trains in found)


class Spell:
    def __init__(self, parking: Parking, run: Run, on_change: Callable[[str], object]) -> None:
        """`on_change` is told the method of each better plan, or nothing for a better bound."""
        self._parking, self._run, self._on_change = parking, run, on_change
        self._hopeful = [t for t in parking.trains.values() if not own_obstacle(parking, t)]
        self.stays = sum(train.max_tracks for train in self._hopeful)
        """The size of the whole model."""
        overflow = aggregate_length_test(parking)
        self.most_parked = len(self._hopeful) - (overflow.left_out if overflow else 0)
        self._proved_changes = 0
        self._exhausted = False
        """Whether a backend gave up on the whole model, as it does if it cannot trust a proof."""
        self.parked = park_greedily(parking, run.should_stop)
        self._random, self._size = Random(run.seed), 0

    @property
    def fewest_changes(self) -> int:
        """The best plan parks at least as many trains, each with at least its fewest changes."""
        fewest = sorted(places.fewest_stays(train) - 1 for train in self._hopeful)
        return max(self._proved_changes, sum(fewest[: len(self.parked)]))

    @property
    def finished(self) -> bool:
        return self._exhausted or _worth(self.parked) >= (self.most_parked, -self.fewest_changes)

    def repair(self, seconds: float) -> None:
        """Frees a train that is left out or changes track needlessly, with a few that it meets."""
        until, parked = time.monotonic() + seconds, self.parked
        self._size = self._size + 1 if self._size < _MOST_FREED else _FEWEST_FREED
        left_out = [train for train in self._hopeful if train.id not in parked]
        restless = [t for t in self._hopeful if len(parked.get(t.id, ())) > places.fewest_stays(t)]
        for trains in (left_out, restless):
            self._random.shuffle(trains)
        for train in left_out + restless:
            if self.finished or self._run.should_stop() or time.monotonic() >= until:
                return
            self._free(train)

    def _free(self, train: Train) -> None:
        run = self._run
        meets = [t for t in self._hopeful if t.start < train.end and train.start < t.end]
        others = self._random.sample(meets, min(self._size - 1, len(meets)))
        free = {train, *others, *(other for other in meets if _tied(other, train))}
        margin = self._parking.buffer_time
        since, until = min(t.start for t in free) - margin, max(t.end for t in free) + margin
        near = {t.id for t in self._hopeful if t.start < until and since < t.end}
        formula = Formula(run.should_stop)
        current = {name: stays for name, stays in self.parked.items() if name in near}
        ids = {train.id for train in free}
        model = ParkingModel(formula, self._parking, current, ids, _SPARE_STAYS)
        budget = brief(run.budget(_REPAIR_SECONDS))
        if found := solve(formula.model, run.backend(Backend.CPSAT), budget).solution:
            parked = _patched(self.parked, model.parked(found), ids)
            self._keep(parked, "parking model, a few trains at a time")

    def solve_whole(self, seconds: float) -> None:
        run, count = self._run, len(self._parking.trains)
        formula = Formula(run.should_stop)
        model = ParkingModel(formula, self._parking, self.parked, {t.id for t in self._hopeful})
        least = model.weight * (count - self.most_parked)
        formula.at_most(least, formula.model.objective)

        def keep(solution: Solution) -> None:
            self._keep(model.parked(solution), "parking model")

        def prove(bound: int) -> None:
            left_out, changes = divmod(max(bound, least), model.weight)
            self.most_parked = min(self.most_parked, count - left_out)
            if count - left_out == len(self.parked):
                self._proved_changes = max(self._proved_changes, changes)
            self._on_change("")

        began = time.monotonic()
        outcome = solve(formula.model, run.backend(Backend.CPSAT), run.budget(seconds), keep, prove)
        self._exhausted = time.monotonic() < began + seconds / 2
        if outcome.bound is not None:
            prove(outcome.bound)

    def _keep(self, parked: Parked, method: str) -> None:
        before = _worth(self.parked)
        if _worth(parked) >= before:
            self.parked = parked
        if _worth(parked) > before:
            self._on_change(method)


def _patched(parked: Parked, found: Parked, free: set[str]) -> Parked:
    """Ranks order the trains that enter together, so others get new ones only beside a free one."""
    patched = {name: stays for name, stays in found.items() if name in free}
    entries = {(stay.track, stay.start) for stays in patched.values() for stay in stays}
    for name, stays in parked.items():
        if name not in free:
            pairs = zip(stays, found.get(name, stays), strict=True)
            patched[name] = [
                new if (old.track, old.start) in entries else old for old, new in pairs
            ]
    return patched


def _worth(parked: Parked) -> tuple[int, int]:
    return len(parked), len(parked) - sum(map(len, parked.values()))


def _tied(one: Train, other: Train) -> bool:
    come_as_one = one.origin.group == other.origin.group != ""
    return come_as_one or one.destination.group == other.destination.group != ""
