"""Solves a frame: quickly where counting tracks is enough, and in full where it is not."""

import math
import time
from collections.abc import Callable

from headshunt.modelling import Backend, Emphasis, Outcome, Solution, Status, solve
from headshunt.problems.family import Run
from headshunt.problems.freight.yard.fixed_times.frame import Frame, Opening
from headshunt.problems.freight.yard.fixed_times.openings import OpeningModel
from headshunt.problems.freight.yard.fixed_times.pairs import PairModel
from headshunt.problems.freight.yard.plan import Schedule
from headshunt.problems.freight.yard.problem import Kind

MOST_VARIABLES = 1_500_000


class Allocation:
    """Offers plans built on `base`, and proves bounds on the frame's own cost (inf: no plan)."""

    def __init__(
        self,
        frame: Frame,
        base: Schedule | None,
        run: Run,
        seconds: float,
        offer: Callable[[Schedule], object],
        prove: Callable[[float], object] = lambda bound: None,
    ) -> None:
        self._frame, self._base, self._run = frame, base, run
        self._offer, self._prove = offer, prove
        self._until = time.monotonic() + seconds
        self._mixing = frame.mixing_length
        self._bound, self._best = 0.0, math.inf
        self._unpacked = False

    def by_openings(self) -> None:
        options = []
        for consist in self._frame.consists:
            if self._stop():
                return
            options.append(self._frame.openings(consist))
        if sum(map(len, options)) * len(self._frame.yard.tracks) <= MOST_VARIABLES:
            self._twice(lambda: self._stages(options))

    def by_pairs(self) -> None:
        def once() -> None:
            self._assign(PairModel(self._frame, self._mixing, self._stop), whole=True)

        self._twice(once)

    def _twice(self, attempt: Callable[[], None]) -> None:
        """If cars fit the mixing tracks in total but not one by one, leaves a margin and retries."""
        attempt()
        if self._unpacked and not self._stop():
            yard = self._frame.yard
            longest = max(car.length for car in yard.cars)
            self._mixing -= longest * (len(yard.of_kind[Kind.MIXING]) - 1)
            self._prove, self._bound = lambda bound: None, 0
            attempt()

    def _stages(self, options: list[list[Opening]]) -> None:
        pooled = self._model(options, pooled=True)
        outcome = self._solve(pooled, Backend.HIGHS, 0.5, whole=True)
        if outcome.solution is not None:
            picks = pooled.picks(outcome.solution)
            for reach in (0, 1):
                near = [
                    own[max(0, k - reach) : k + reach + 1]
                    for own, k in zip(options, picks, strict=True)
                ]
                if not self._done():
                    self._assign(self._model(near), whole=False)
        if not self._done():
            self._assign(self._model(options), whole=True)

    def _model(self, options: list[list[Opening]], pooled: bool = False) -> OpeningModel:
        return OpeningModel(self._frame, options, self._mixing, pooled, self._stop)

    def _assign(self, built: OpeningModel | PairModel, whole: bool) -> None:
        def found(solution: Solution) -> None:
            if self._base is not None:
                schedule = self._frame.apply(self._base, built.tracks(solution))
                self._unpacked = schedule is None
                if schedule is None:
                    return
                self._offer(schedule)
            self._best = min(self._best, built.bill.money(solution[built.model.objective]))

        self._solve(built, Backend.HIGHS, 1 if whole else 0.3, whole, found)

    def _solve(
        self,
        built: OpeningModel | PairModel,
        auto: Backend,
        share: float,
        whole: bool,
        found: Callable[[Solution], object] = lambda solution: None,
    ) -> Outcome:
        def proved(bound: float) -> None:
            if whole:
                self._bound = max(self._bound, bound)
                self._prove(bound)

        if self._stop():
            return Outcome(Status.UNKNOWN)
        budget = self._run.budget(share * (self._until - time.monotonic()))
        outcome = solve(
            built.model,
            self._run.backend(auto),
            budget.emphasising(Emphasis.RELAXATION),
            found,
            lambda bound: proved(built.bill.money(bound)),
        )
        if outcome.status is Status.INFEASIBLE:
            proved(math.inf)
        return outcome

    def _done(self) -> bool:
        return self._best <= self._bound + 1e-7 or self._stop()

    def _stop(self) -> bool:
        return time.monotonic() >= self._until or self._run.should_stop()
