"""Fills in a valid sorting plan's output-only fields."""

from headshunt.problems.freight.sorting.check import replay
from headshunt.problems.freight.sorting.problem import Sorting
from headshunt.problems.verdict import Verdict
from headshunt_client.v1.car_sorting_pb2 import SortingPlan
from headshunt_client.v1.outcome_pb2 import Diagnostic


def explain(problem: Sorting, plan: SortingPlan) -> list[Diagnostic]:
    del plan.trains[:], plan.codes[:]
    formed = {
        cars[0].train: (t, cars) for t, cars in replay(problem, plan, Verdict()).items() if cars
    }
    for index, (track, cars) in sorted(formed.items()):
        name = problem.trains[index].id
        plan.trains.add(train_id=name, track_id=track, car_ids=[car.id for car in cars])
    codes = dict.fromkeys((car.id for car in problem.cars), 0)
    pull_backs = plan.steps[1:]
    for bit, step in enumerate(pull_backs):
        for roll in step.rolls:
            codes[roll.car_id] |= 1 << bit
    for name, code in codes.items():
        plan.codes.add(car_id=name, bits=f"{code:0{len(pull_backs)}b}" if pull_backs else "")
    return []
