"""Answers a Check request."""

from headshunt.engine.requests import read_request
from headshunt_client.errors import Fault, InvalidInput
from headshunt_client.v1.service_pb2 import CheckRequest, CheckResult


def check(request: CheckRequest) -> CheckResult:
    job = read_request(request.request, "request")
    kind = request.result.WhichOneof("plan")
    answer = CheckResult(valid=False, goals=job.goals())
    if kind is None:
        answer.violations.add(rule="no_plan", message="the result holds no plan")
        return answer
    if kind != job.kind:
        raise InvalidInput([Fault(f"result.{kind}", f"is no plan for a {job.kind} problem")])
    given = getattr(request.result, kind)
    plan = type(given)()
    plan.CopyFrom(given)
    verdict = job.family.check(job.problem, plan)
    answer.violations.extend(verdict.violations)
    if not verdict.violations:
        answer.valid = True
        answer.objective = verdict.objective
        answer.costs.extend(verdict.costs)
        answer.diagnostics.extend(job.family.explain(job.problem, plan))
        for goal, value in zip(answer.goals, [verdict.objective, *verdict.tie_breaks], strict=True):
            goal.value = value
    return answer
