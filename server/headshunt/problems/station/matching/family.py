"""The matching problem, as the engine sees it."""

from contextlib import suppress

from headshunt.modelling import Backend, Emphasis, Status, solve
from headshunt.problems.family import Family, Goal, Run
from headshunt.problems.station.matching.check import check
from headshunt.problems.station.matching.explain import explain, impossible_trains, mandatory_trains
from headshunt.problems.station.matching.model import MatchingModel, latest_departure
from headshunt.problems.station.matching.plan import to_plan
from headshunt.problems.station.matching.problem import Matching
from headshunt.problems.station.matching.read import read_matching
from headshunt.problems.station.model.formula import Abandoned, Formula
from headshunt.problems.verdict import error


def _solve(matching: Matching, run: Run) -> None:
    if reasons := impossible_trains(matching):
        run.prove_infeasible(*reasons)
        return
    with suppress(Abandoned):
        formula = Formula(run.should_stop)
        model = MatchingModel(formula, matching, latest_departure(matching))
        formula.minimise()
        outcome = solve(
            formula.model,
            run.backend(Backend.HIGHS),
            run.budget().emphasising(Emphasis.RELAXATION),
            lambda found: run.offer(to_plan(matching, model.matched(found)), "matching model"),
            lambda bound: run.prove_bound(bound / formula.scale),
        )
        if outcome.status is Status.INFEASIBLE:
            text = "the mandatory trains cannot all be formed in time, with their units in order"
            run.prove_infeasible(error("trains_compete", text, *mandatory_trains(matching)))


MATCHING = Family(read_matching, lambda _: [Goal("cost", "cost")], check, _solve, explain)
