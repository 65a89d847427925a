"""Finds a matching, schedules its tasks, and then frees the matching again."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from random import Random

from headshunt.modelling import Backend, Emphasis, Status, solve
from headshunt.problems.family import Run
from headshunt.problems.station.maintenance.check import check
from headshunt.problems.station.maintenance.model import Maintained, MaintenanceModel
from headshunt.problems.station.maintenance.plan import to_plan
from headshunt.problems.station.maintenance.problem import Maintenance
from headshunt.problems.station.matching.model import MatchingModel, latest_departure
from headshunt.problems.station.matching.problem import Matched, Origin
from headshunt.problems.station.model.formula import Formula, brief

_UNITS_AT_ONCE, _UNITS_IN_A_PART = 40, 14
_DELAY_IN_A_PART = _SHUFFLE = 3 * 3600
_IDLE_PASSES = 3


class Scheduler:
    def __init__(
        self,
        problem: Maintenance,
        run: Run,
        on_plan: Callable[[Maintained], object] = lambda plan: None,
        on_bound: Callable[[float], object] = lambda bound: None,
    ) -> None:
        self._problem, self._run, self._on_plan, self._on_bound = problem, run, on_plan, on_bound
        self.best: Maintained | None = None
        """It may lack mandatory tasks, unless `complete`."""
        self.complete = False
        self.infeasible = False
        self._rng = Random(run.seed)
        self._worth = math.inf, math.inf

    def solve(self, seconds: float, *, rematch: bool = True, exactly: bool = True) -> None:
        """A large problem is solved in parts, and then as a whole only if `exactly`."""
        problem, deadline = self._problem, time.monotonic() + seconds
        rematch = rematch and problem.given is None
        self._match(seconds / 4)
        if self.infeasible:
            return
        large = len(problem.matching.units) > _UNITS_AT_ONCE
        if self.best and large:
            self._in_parts((deadline - time.monotonic()) / (2 if exactly else 1), fixed=True)
            idle = 0
            while idle < (_IDLE_PASSES if exactly else 1) and time.monotonic() < deadline:
                before = self._worth
                self._in_parts((deadline - time.monotonic()) / 2, fixed=not rematch)
                idle = 0 if self._worth < before else idle + 1
        elif self.best and rematch:
            self._as_a_whole((deadline - time.monotonic()) / 3, fixed=True)
        if (exactly or not large) and (self.best or rematch) and not self._run.should_stop():
            self._as_a_whole(deadline - time.monotonic(), fixed=not rematch)

    def _match(self, seconds: float) -> None:
        """With no regard to tasks, which can only add to the cost."""
        matching, given = self._problem.matching, self._problem.given
        formula = Formula(self._run.should_stop)
        model = MatchingModel(
            formula, matching, latest_departure(matching), given, fixed=bool(given)
        )
        formula.minimise()
        budget = self._run.budget(seconds).emphasising(Emphasis.RELAXATION)
        outcome = solve(formula.model, self._run.backend(Backend.CPSAT), budget)
        self.infeasible = outcome.status is Status.INFEASIBLE
        if outcome.bound is not None:
            self._on_bound(outcome.bound / formula.scale)
        if outcome.solution:
            self._keep(Maintained(model.matched(outcome.solution), {}))

    def _as_a_whole(self, seconds: float, fixed: bool) -> None:
        formula = Formula(self._run.should_stop)
        model = MaintenanceModel(formula, self._problem, self.best, fixed=fixed)
        proves = not fixed or self._problem.given is not None
        outcome = solve(
            formula.model,
            self._run.backend(Backend.CPSAT),
            self._run.budget(seconds),
            lambda solution: self._keep(model.maintained(solution)),
            lambda bound: proves and self._on_bound(bound / formula.scale),
        )
        self.infeasible = proves and outcome.status is Status.INFEASIBLE

    def _in_parts(self, seconds: float, fixed: bool) -> None:
        """A few trains at a time, roughly in order of arrival, with the others' tasks kept."""
        deadline = time.monotonic() + seconds
        origins = list(self._problem.matching.origins.values())
        origins.sort(key=lambda origin: origin.time + self._rng.randrange(_SHUFFLE))
        left = len(self._problem.matching.units)
        for part in self._parts(origins):
            if self._run.should_stop() or time.monotonic() >= deadline or not self.best:
                return
            size = sum(len(origin.units) for origin in part)
            self._solve_part(
                self.best, part, 2 * (deadline - time.monotonic()) * size / (left + size), fixed
            )
            left -= size

    def _parts(self, origins: list[Origin]) -> Iterator[list[Origin]]:
        """Trains whose units are coupled together are in one part."""
        origin_of = {unit: origin for origin in origins for unit in origin.units}
        waiting = dict.fromkeys(origins)
        while waiting and self.best:
            partners = {u: units for units in self.best.matched.formations.values() for u in units}
            part: dict[Origin, None] = {}
            while waiting and sum(len(origin.units) for origin in part) < _UNITS_IN_A_PART:
                queue = [next(iter(waiting))]
                while queue:
                    if (origin := queue.pop()) not in part:
                        part[origin] = waiting.pop(origin, None)
                        queue += [origin_of[p] for u in origin.units for p in partners.get(u, ())]
            yield list(part)

    def _solve_part(
        self, plan: Maintained, part: list[Origin], seconds: float, fixed: bool
    ) -> None:
        problem, matching, matched = self._problem, self._problem.matching, plan.matched
        units = {unit.id: unit for origin in part for unit in origin.units}
        others = {
            n: formed for n, formed in matched.formations.items() if formed[0].id not in units
        }
        targets = {
            name: train for name, train in matching.destinations.items() if name not in others
        }
        late = max(
            (matched.times[n] - targets[n].time for n in targets if n in matched.times), default=0
        )
        max_delay = min(matching.max_delay, late + _DELAY_IN_A_PART)
        own = replace(
            matching,
            units=units,
            origins={o.id: o for o in part},
            destinations=targets,
            max_delay=max_delay,
        )
        kept = Maintained(
            Matched(
                tuple(train for train in matched.trains if train[0].id not in units),
                others,
                {name: leaves for name, leaves in matched.times.items() if name in others},
            ),
            {name: b for name, b in plan.bookings.items() if problem.tasks[name].unit not in units},
        )
        formula = Formula(self._run.should_stop)
        model = MaintenanceModel(
            formula, replace(problem, matching=own), plan, fixed=fixed, kept=kept
        )
        budget = brief(self._run.budget(seconds))
        if solution := solve(formula.model, self._run.backend(Backend.CPSAT), budget).solution:
            self._keep(model.maintained(solution))

    def _keep(self, plan: Maintained) -> None:
        """The fewest mandatory tasks left out come first, and then the cost."""
        problem = self._problem
        missing = sum(
            t.cancellation_cost is None and t.id not in plan.bookings
            for t in problem.tasks.values()
        )
        origin_of = {u.id: o.id for o in problem.matching.origins.values() for u in o.units}
        visits = {(origin_of[problem.tasks[t].unit], b.track) for t, b in plan.bookings.items()}
        detours = sum(problem.track_costs.get(visit, 0) for visit in visits)
        worth = missing, check(problem, to_plan(problem, plan)).objective + detours
        if worth <= self._worth:
            self.best, self.complete, self._worth = plan, not missing, worth
            if self.complete:
                self._on_plan(plan)
