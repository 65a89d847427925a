"""Mutated requests and plans of every problem get an answer or a clear refusal, and nothing else.

For a longer hunt: MUTATION_SEEDS=100:2000 pytest tests/service/test_mutations.py
"""

import os
from random import Random

import pytest

from headshunt.formats.contract_files import load_request
from headshunt.problems.registry import FAMILIES
from headshunt_client import Client, HeadshuntError, InvalidInput
from headshunt_client.v1 import outcome_pb2
from tests.service.mutations import mutate
from tests.support import ROOT

EXAMPLES = sorted((ROOT / "examples").glob("*.json"))
SEEDS = range(*map(int, os.environ.get("MUTATION_SEEDS", "0:24").split(":")))
DEFECTS = {"plan_rejected", "proof_withdrawn", "worker_failed", "memory_limit"}


def mutated(message, kind, seed):
    copy, random = type(message)(), Random(seed)
    copy.CopyFrom(message)
    edits = [mutate(getattr(copy, kind), random) for _ in range(random.choice([1, 1, 2, 3]))]
    return copy, f"seed {seed}: {edits}"


def first_plan(client, request):
    event = next(event for event in client.stream(request) if not event.HasField("progress"))
    return getattr(event, event.WhichOneof("event"))


def solving_defects(client, request):
    result = client.solve(request, timeout=60)
    yield from (d.message for d in result.diagnostics if d.code in DEFECTS)
    if not result.goals:
        # The time limit ended the reading, which must not hide a reader that never would.
        request.options.validate_only = True
        client.solve(request, timeout=100)
    if result.status == outcome_pb2.STATUS_INFEASIBLE and not result.diagnostics:
        yield "infeasible without a reason"
    if result.WhichOneof("plan"):
        verdict = client.check(request, result, timeout=60)
        if not verdict.valid or verdict.objective != pytest.approx(result.objective):
            yield f"the check disagrees: {verdict.violations[:1] or verdict.objective}"


def checking_defects(client, request, result):
    verdict = client.check(request, result, timeout=30)
    if verdict.valid == bool(verdict.violations):
        yield "a verdict at odds with its violations"


def found(defects):
    try:
        return list(defects)
    except InvalidInput as refusal:
        # The server's guards on memory and time are a last resort, and name no field.
        return [str(fault) for fault in refusal.faults[:1] if not (fault.place and fault.message)]
    except HeadshuntError as error:
        return [str(error)]


def test_every_problem_has_an_example():
    assert {load_request(path).WhichOneof("problem") for path in EXAMPLES} == set(FAMILIES)


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_mutations_get_an_answer_or_a_refusal(server, path):
    example, failures = load_request(path), []
    kind = example.WhichOneof("problem")
    example.options.threads = 1
    with Client(server.address) as client:
        plan = first_plan(client, example)
        for seed in SEEDS:
            request, edits = mutated(example, kind, seed)
            request.options.time_limit.FromMilliseconds(250)
            failures += [f"request {edits}: {d}" for d in found(solving_defects(client, request))]
            result, edits = mutated(plan, kind, seed)
            defects = checking_defects(client, example, result)
            failures += [f"plan {edits}: {defect}" for defect in found(defects)]
    assert not failures, "\n".join(failures)
