"""Fills in a valid marshalling plan's output-only field."""

from headshunt.problems.freight.marshalling.problem import Marshalling
from headshunt_client.v1.car_sorting_pb2 import MarshallingPlan
from headshunt_client.v1.outcome_pb2 import Diagnostic


def explain(problem: Marshalling, plan: MarshallingPlan) -> list[Diagnostic]:
    bound_for = dict(zip(problem.ids, problem.destinations, strict=True))
    plan.destinations[:] = dict.fromkeys(bound_for[c] for t in plan.tracks for c in t.car_ids)
    return []
