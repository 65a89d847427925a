"""The plan that comes before any flow model."""

import pytest

from benchmarks.generators.circulation import network
from headshunt.problems.circulation import search
from tests.circulation.enumeration import tiny_network
from tests.support import broken_rules, solve


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_long_day_has_a_checked_plan_before_any_flow_model(seed):
    request = network(300, seed)
    result = solve(request, until=lambda result: True)
    assert result.statistics.method == "annealing of formations"
    assert not broken_rules(request, result)


@pytest.mark.parametrize("seed", range(40))
def test_it_keeps_every_rule_and_changes_no_proof(seed, monkeypatch):
    without = solve(tiny_network(seed), seconds=20)
    monkeypatch.setattr(search, "_MANY_TRIPS", 0)
    result = solve(tiny_network(seed), seconds=20)
    assert not result.statistics.rejected_plans
    assert (result.status, result.goals) == (without.status, without.goals)
