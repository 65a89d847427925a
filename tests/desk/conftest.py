import copy
from functools import cache

import pytest

from headshunt.formats import examples
from tests.support import solve


@cache
def _solved(name):
    request = examples.load(name)
    return request, solve(request, until=lambda result: True)


@pytest.fixture
def solved():
    """Gives an example's request and its first plan, which a test may change."""
    return lambda name: copy.deepcopy(_solved(name))
