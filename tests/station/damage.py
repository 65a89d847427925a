"""Random damage to a JSON document, for the importers' tests."""

import copy

_JUNK = [None, -1, 0, 1, 2.5, 1e30, 10**30, float("nan"), "", "x", "\ud800", True, [], [1], {}]


def _slots(node):
    keys = node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ()
    for key in keys:
        yield node, key
        yield from _slots(node[key])


def damaged(document, rng):
    document = copy.deepcopy(document)
    for _ in range(rng.choice([1, 1, 3])):
        slots = list(_slots(document))
        (node, key), (other, other_key) = rng.choice(slots), rng.choice(slots)
        if rng.random() < 0.2:
            del node[key]
        else:
            node[key] = copy.deepcopy(rng.choice([other[other_key], *rng.sample(_JUNK, 2)]))
    return document
