"""Solves a frame. The linear relaxation is nearly exact, and shows which openings to try first."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

from headshunt.modelling import Backend, Budget, Emphasis, Solution, Status, relax, solve
from headshunt.problems.family import Run
from headshunt.problems.freight.yard.fixed_times.frame import Frame, Opening
from headshunt.problems.freight.yard.fixed_times.openings import OpeningModel, sorts_of
from headshunt.problems.freight.yard.fixed_times.pairs import PairModel
from headshunt.problems.freight.yard.plan import Schedule

MOST_VARIABLES = 600_000
_WINDOW = 100
"""The trains that are allocated together where there are too many to take at once."""
_KEPT = 55
"""How many of them are then settled."""
_AT_ONCE = 130
"""With more trains than this, windows give a first plan sooner than the whole model does."""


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
        variables = sum(map(len, options)) * len(sorts_of(self._frame))
        if len(options) > _AT_ONCE and variables * _WINDOW <= MOST_VARIABLES * len(options):
            self._window_by_window(options)
        if variables <= MOST_VARIABLES:
            self._twice(lambda: self._narrow_then_widen(options))

    def by_pairs(self) -> None:
        self._twice(lambda: self._solve(PairModel(self._frame, self._mixing, self._stop), True))

    def _twice(self, attempt: Callable[[], None]) -> None:
        """If cars fit the mixing tracks in total but not one by one, retries with a margin."""
        attempt()
        if self._unpacked and not self._stop():
            self._mixing = self._frame.sure_mixing_length
            self._prove, self._bound = lambda bound: None, 0
            attempt()

    def _narrow_then_widen(self, options: list[list[Opening]]) -> None:
        whole = OpeningModel(self._frame, options, self._mixing, self._stop)
        if self._stop():
            return
        budget = self._budget(0.8).emphasising(Emphasis.INTERIOR_POINT)
        relaxed = relax(whole.model, self._run.backend(Backend.HIGHS), budget)
        if relaxed.status is Status.INFEASIBLE:
            self._proved(math.inf)
        elif relaxed.bound is not None:
            self._proved(whole.bill.money(relaxed.bound))
        for reach in (0, 1):
            if relaxed.fractional is not None and not self._done():
                near = whole.favoured(relaxed.fractional, reach)
                self._solve(OpeningModel(self._frame, near, self._mixing, self._stop), False)
        if not self._done():
            self._solve(whole, True)

    def _window_by_window(self, options: list[list[Opening]]) -> None:
        """Settles the first trains of each window. Where the next has no plan, it steps back."""
        order = sorted(range(len(options)), key=lambda index: self._frame.consists[index].close)
        frame = replace(self._frame, consists=tuple(self._frame.consists[i] for i in order))
        options = [options[index] for index in order]
        given: list[tuple[int, int | None]] = []
        settled = 0
        while len(given) < len(options):
            end = max(settled + _WINDOW, len(given) + _KEPT)
            if self._stop() or self._base is None:
                return
            if found := self._window(frame, options[:end], given[:settled]):
                given, settled = found, len(found) - _WINDOW + _KEPT
            elif settled:
                settled = max(0, settled - _KEPT)
            else:
                return
        if self._base is not None and (schedule := frame.apply(self._base, given)):
            self._offer(schedule)

    def _window(
        self, whole: Frame, options: list[list[Opening]], settled: list[tuple[int, int | None]]
    ) -> list[tuple[int, int | None]] | None:
        consists, options = list(whole.consists[: len(options)]), list(options)
        for index, (opens, track) in enumerate(settled):
            consists[index] = replace(consists[index], track=track)
            options[index] = [opening for opening in options[index] if opening.time == opens]
        frame, backend = replace(whole, consists=tuple(consists)), self._run.backend(Backend.HIGHS)
        share = min(0.8, 3 * _KEPT / (len(whole.consists) - len(settled)))
        wide = OpeningModel(frame, options, frame.sure_mixing_length, self._stop)
        if self._stop():
            return None
        relaxed = relax(wide.model, backend, self._budget(1).emphasising(Emphasis.INTERIOR_POINT))
        for reach in () if relaxed.status is Status.INFEASIBLE else (0, 1):
            near = wide.favoured(relaxed.fractional, reach) if relaxed.fractional else options
            built = OpeningModel(frame, near, frame.sure_mixing_length, self._stop)
            if self._stop():
                break
            budget = self._budget(share).emphasising(Emphasis.RELAXATION)
            if solution := solve(built.model, backend, budget).solution:
                return built.tracks(solution)
        return None

    def _solve(self, built: OpeningModel | PairModel, whole: bool) -> None:
        def found(solution: Solution) -> None:
            if self._base is not None:
                schedule = self._frame.apply(self._base, built.tracks(solution))
                self._unpacked = schedule is None
                if schedule is None:
                    return
                self._offer(schedule)
            self._best = min(self._best, built.bill.money(solution[built.model.objective]))

        def bounded(bound: int) -> None:
            if whole:
                self._proved(built.bill.money(bound))

        if self._stop():
            return
        budget = self._budget(1 if whole else 0.8)
        budget = budget.emphasising(Emphasis.INTERIOR_POINT if whole else Emphasis.RELAXATION)
        outcome = solve(built.model, self._run.backend(Backend.HIGHS), budget, found, bounded)
        if whole and outcome.status is Status.INFEASIBLE:
            self._proved(math.inf)

    def _budget(self, share: float) -> Budget:
        return self._run.budget(share * (self._until - time.monotonic()))

    def _proved(self, bound: float) -> None:
        self._bound = max(self._bound, bound)
        self._prove(bound)

    def _done(self) -> bool:
        return self._best <= self._bound + 1e-7 or self._stop()

    def _stop(self) -> bool:
        return time.monotonic() >= self._until or self._run.should_stop()
