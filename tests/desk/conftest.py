import copy
from functools import cache

import pytest

from headshunt.formats import examples
from tests.support import solve

# A first plan may leave nearly everything out.
_WORTH_SHOWING = {
    "station": lambda result: result.station.moves and result.station.tasks,
    "maintenance": lambda result: result.maintenance.tasks,
    "parking": lambda result: result.parking.stays,
    "saturation_study": lambda result: result.objective,
}


@cache
def _solved(name):
    request = examples.load(name)
    return request, solve(request, until=_WORTH_SHOWING.get(name, lambda result: True))


@pytest.fixture
def solved():
    """Gives an example's request and an early plan, which a test may change."""
    return lambda name: copy.deepcopy(_solved(name))
