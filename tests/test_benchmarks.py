"""The benchmark runner. Its timings are not tested."""

import importlib
from collections import Counter

from click.testing import CliRunner

from benchmarks import run
from headshunt_client.v1.solve_pb2 import SolveRequest
from tests.support import data


def rows(*arguments):
    ended = CliRunner().invoke(run.main, arguments, catch_exceptions=False)
    heading, _, *lines = [line for line in ended.output.splitlines() if line.startswith("|")]
    names = heading.strip("| ").split(" | ")
    return [dict(zip(names, line.strip("| ").split(" | "), strict=False)) for line in lines]


def test_methods_stand_side_by_side_with_the_backend_that_ran():
    data("transshipment")
    methods = ["--method", "default", "--method", "highs"]
    found = rows("saturation", "--case", "scenario-0-48h", "--seconds", "60", *methods)
    assert [(row["Method"], row["Met"], row["Objective"]) for row in found] == [
        ("default", "1/1", "18"),
        ("highs", "1/1", "18"),
    ]
    assert found[1]["Backend"] == "highs"


def test_fresh_instances_differ_from_seed_to_seed():
    arguments = ["station", "--case", "metz-D1-0", "--fresh", "--seconds", "60", "--threads", "1"]
    [row] = rows(*arguments, "--seeds", "2")
    assert row["Met"] == "2/2" and " to " in row["Objective"]


def test_every_problem_is_compared_at_two_sizes():
    data("")
    kinds = Counter(
        case.request().WhichOneof("problem")
        for name in run.SUITES
        for case in importlib.import_module(f"benchmarks.suites.{name}").cases()
        if case.compare
    )
    problems = [field.name for field in SolveRequest.DESCRIPTOR.oneofs_by_name["problem"].fields]
    assert kinds == dict.fromkeys(problems, 2)
