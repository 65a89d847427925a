"""Rounds the flow model's linear relaxation, a few formations at a time.

The relaxation is nearly whole and very near the optimum, yet a general solver can spend a minute
on cutting planes before it finds a good flow.
"""

import time
from collections.abc import Sequence

from headshunt.modelling import Backend, Bool, Budget, Outcome, Solution, relax, solve
from headshunt.problems.circulation.model import FlowModel

_WHOLE = 1e-6
_SHARE_FIXED = 3
"""One in so many of the undecided trips is decided at each step."""


def round_off(
    flows: FlowModel, relaxed: Outcome, jump: int, backend: Backend, budget: Budget
) -> Solution | None:
    """A step that raises the bound by `jump` or more is taken back and tried smaller."""
    model, began = flows.model, time.monotonic()
    ranges = list(model.lower), list(model.upper)
    trips = [[c.index for c in of.values() if isinstance(c, Bool)] for of in flows.choices.values()]
    try:
        while relaxed.solution is None and (values := relaxed.fractional):
            likeliest = [max(of, key=values.__getitem__) for of in trips if of]
            undecided = sorted(
                (i for i in likeliest if values[i] < 1 - _WHOLE), key=lambda i: -values[i]
            )
            if not undecided or time.monotonic() - began > budget.seconds:
                for index in set(likeliest) - set(undecided):
                    model.lower[index] = 1
                return solve(model, backend, budget).solution
            batch = undecided[: 1 + len(undecided) // _SHARE_FIXED]
            relaxed = _step(flows, batch, (relaxed.bound or 0) + jump, backend, budget)
        return relaxed.solution
    finally:
        model.lower, model.upper = ranges


def _step(
    flows: FlowModel, batch: Sequence[int], too_high: int, backend: Backend, budget: Budget
) -> Outcome:
    model = flows.model
    while True:
        for index in batch:
            model.lower[index] = 1
        taken = relax(model, backend, budget)
        if _bound(taken) < too_high:
            return taken
        for index in batch:
            model.lower[index] = 0
        if len(batch) == 1:
            break
        batch = batch[: max(1, len(batch) // 3)]
    model.upper[batch[0]] = 0
    refused = relax(model, backend, budget)
    if _bound(refused) <= _bound(taken):
        return refused
    model.lower[batch[0]] = model.upper[batch[0]] = 1
    return taken


def _bound(outcome: Outcome) -> float:
    return float("inf") if outcome.bound is None else outcome.bound
