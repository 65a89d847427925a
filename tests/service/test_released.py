"""Files that a release read and wrote still open, and mean the same."""

import tomllib

import pytest

import headshunt
from headshunt.problems.registry import FAMILIES
from tests.support import ROOT

REQUESTS = sorted((ROOT / "tests/released").glob("*/*.request.json"))


def test_every_problem_has_a_stored_request():
    assert {headshunt.load_request(path).WhichOneof("problem") for path in REQUESTS} == set(
        FAMILIES
    )


@pytest.mark.parametrize("path", REQUESTS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_stored_plan_is_still_valid_at_the_same_cost(path):
    result = headshunt.load_result(path.with_name(path.name.replace(".request.", ".result.")))
    verdict = headshunt.check(headshunt.load_request(path), result)
    assert not verdict.violations
    assert verdict.objective == pytest.approx(result.objective)


def test_every_package_states_the_same_version():
    for folder in (ROOT, ROOT / "clients/python"):
        project = tomllib.loads((folder / "pyproject.toml").read_text())["project"]
        assert project["version"] == headshunt.__version__
    package = (ROOT / "clients/typescript/package.json").read_text()
    assert f'"version": "{headshunt.__version__}"' in package
