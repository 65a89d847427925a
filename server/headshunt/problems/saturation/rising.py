"""The paper's rising target, with each step tried near the plan before it first.

Row generation finds nothing valid until it ends, and on the whole yard one step takes minutes.
With the other trains held near their times, few pairs can meet and a step takes a moment.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from headshunt.modelling import Backend, solve
from headshunt.problems.saturation.cuts import Cut, CutTable, capacity_cuts
from headshunt.problems.saturation.model import YardModel
from headshunt.problems.saturation.problem import Schedule, Service
from headshunt.problems.saturation.progress import Progress
from headshunt.problems.saturation.timing import coarse, exact

_METHOD = "rising target"
_SHARES = (0, 1 / 32, 1 / 8)
"""How far the other trains may move, in turn, as shares of a middling stay."""
_STEP_SHARE = 0.1
"""Of the time left, the most that one step gets."""


class Rising:
    def __init__(
        self, cuts: Sequence[Cut[str]], promising: Collection[str], progress: Progress
    ) -> None:
        self._promising, self._progress = promising, progress
        self._problem = problem = progress.problem
        self._cuts = CutTable(cuts, problem.services)
        stays = sorted(s.departure[1] - s.arrival[0] for s in problem.services)
        tick = coarse(problem).tick
        middling = stays[len(stays) // 2] // tick
        self._tolerances = sorted({tick * int(share * middling) for share in _SHARES})

    def rise(self) -> None:
        """Adds trains for as long as any fits near the best plan. It proves nothing."""
        progress = self._progress
        if progress.schedule is None and (first := self._current_services()) is not None:
            progress.found(first, _METHOD)
        while progress.schedule is not None and not progress.over():
            better = next(filter(None, self._with_one_more(progress.schedule)), None)
            if better is None:
                break
            progress.found(better, _METHOD)
        progress.send()

    def _current_services(self) -> Schedule | None:
        schedule: Schedule = {}
        required = [service for service in self._problem.services if service.required]
        for service in sorted(required, key=lambda s: (s.pins is None, s.arrival)):
            tries = (self._step(schedule, service, each) for each in self._tolerances)
            if (grown := next(filter(None, tries), None)) is None:
                return None
            schedule = grown
        return schedule

    def _with_one_more(self, schedule: Schedule) -> Iterator[Schedule | None]:
        settled = self._cuts.shut_out(schedule) | schedule.keys()
        waiting = [service for service in self._problem.services if service.id not in settled]
        waiting.sort(key=lambda service: (service.id not in self._promising, -service.value))
        for tolerance in self._tolerances:
            for service in waiting:
                yield self._step(schedule, service, tolerance)

    def _step(self, schedule: Schedule, newcomer: Service, tolerance: int) -> Schedule | None:
        problem, progress = self._problem, self._progress
        others = (problem.service[name].pinned(stay, tolerance) for name, stay in schedule.items())
        yard = exact(replace(problem, services=(*others, replace(newcomer, required=True))))
        model = YardModel(yard, capacity_cuts(yard), progress.over)
        budget = progress.run.budget(_STEP_SHARE * progress.run.remaining())
        solution = solve(model.model, progress.run.backend(Backend.HIGHS), budget).solution
        return None if solution is None else model.schedule(solution)
