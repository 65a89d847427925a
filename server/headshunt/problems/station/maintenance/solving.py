"""Finds a matching, schedules its tasks, and then frees the matching again."""

from collections.abc import Callable

from headshunt.modelling import Backend, Outcome, Solution, solve
from headshunt.problems.family import Run
from headshunt.problems.station.maintenance.model import Maintained, MaintenanceModel
from headshunt.problems.station.maintenance.problem import Maintenance
from headshunt.problems.station.matching.model import MatchingModel, latest_departure
from headshunt.problems.station.matching.problem import Matched, Matching
from headshunt.problems.station.model.formula import Formula


def match(matching: Matching, run: Run, seconds: float) -> Matched | None:
    """The best matching, with no regard to tasks."""
    formula = Formula(run.should_stop)
    model = MatchingModel(formula, matching, latest_departure(matching))
    formula.minimise()
    found = solve(formula.model, run.backend(Backend.CPSAT), run.budget(seconds)).solution
    return model.matched(found) if found else None


def schedule(
    problem: Maintenance,
    run: Run,
    seconds: float,
    start: Maintained | None,
    *,
    fixed: bool,
    on_plan: Callable[[Maintained], object] = lambda plan: None,
    on_bound: Callable[[float], object] = lambda bound: None,
) -> tuple[Outcome, Maintained | None]:
    """Solves the model from a start, whose matching is kept if `fixed`."""
    formula = Formula(run.should_stop)
    model = MaintenanceModel(formula, problem, start, fixed=fixed)

    def found(solution: Solution) -> None:
        on_plan(model.maintained(solution))

    outcome = solve(
        formula.model,
        run.backend(Backend.CPSAT),
        run.budget(seconds),
        found,
        lambda bound: on_bound(bound / formula.scale),
    )
    return outcome, model.maintained(outcome.solution) if outcome.solution else None
