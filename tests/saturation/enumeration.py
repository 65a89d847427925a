"""Seeded tiny yards in seconds, and their answers by trying every stay of every service."""

import itertools
import random
from collections import Counter
from fractions import Fraction

from tests.saturation.yards import yard


def tiny_yard(seed, unit=1):
    rng = random.Random(seed)
    period = rng.choice([None, 5, 7, 8, 9])

    def closures():
        start = rng.randrange(8)
        return [(start, start + rng.randint(1, 3))] if rng.random() < 0.35 else []

    def window(earliest):
        return earliest, earliest + rng.randint(0, 2)

    resources = {name: (rng.choice([1, 1, 2, 2, 3]), closures()) for name in "xyz"}
    operations = {
        name: (
            " ".join(rng.sample("xyz", rng.choice([0, 1, 1, 1, 1, 1, 2]))),
            rng.randint(0, 2),
            rng.choice([None, None, 0, 1]),
        )
        for name in "abcd"
    }
    itineraries = {name: " ".join(rng.choices("abcd", k=rng.randint(1, 3))) for name in "pq"}
    services = {}
    for number in range(4):
        arrival = rng.randrange(7)
        name = f"s{number}" + ("" if rng.random() < 0.25 else "?")
        services[name] = (window(arrival), window(arrival + rng.randint(1, 6)))
    cap = rng.choice([1, 1, 0.5, 0.75])
    request = yard(
        resources,
        operations,
        itineraries,
        services,
        period,
        rng.randint(0, 1),
        unit,
        max_average_utilisation=cap,
    )
    request.saturation.time_step.seconds = unit
    for service in request.saturation.services:
        service.value = rng.choice([1, 1, 2, 2.5])
        service.itinerary_ids.extend(rng.choice(["", "", "", "p", "q"]))
    return request


class Enumeration:
    """The rules, applied second by second."""

    def __init__(self, problem):
        self.problem, self.period = problem, problem.period.seconds
        self.gap = problem.release_gap.seconds
        self.closed = {
            (resource.id, self.fold(second))
            for resource in problem.resources
            for closure in resource.closures
            for second in range(closure.start.seconds, closure.end.seconds)
        }
        first = min(s.earliest_arrival.seconds for s in problem.services)
        last = max(s.latest_departure.seconds for s in problem.services) + self.gap
        self.horizon = range(self.period) if self.period else range(first, last)

    def fold(self, second):
        return second % self.period if self.period else second

    def stays(self, service):
        """Each itinerary's id and times, within the windows but not otherwise judged."""
        arrivals = range(service.earliest_arrival.seconds, service.latest_arrival.seconds + 1)
        departures = range(service.earliest_departure.seconds, service.latest_departure.seconds + 1)
        for way in self.problem.itineraries:
            if way.id in (service.itinerary_ids or [way.id]):
                for arrival, departure in itertools.product(arrivals, departures):
                    between = range(arrival, departure + 1)
                    count = len(way.operation_ids) - 1
                    for middle in itertools.combinations_with_replacement(between, count):
                        if between:
                            yield way, (arrival, *middle, departure)

    def footprint(self, way, times):
        """How often the stay holds each resource in each second, or None if it breaks a rule."""
        known = {operation.id: operation for operation in self.problem.operations}
        operations = [known[name] for name in way.operation_ids]
        held = Counter()
        for position, operation in enumerate(operations):
            start, end = times[position : position + 2]
            used = operation.resource_ids
            worked = sum(
                all((name, self.fold(second)) not in self.closed for name in used)
                for second in range(start, end)
            )
            wait = worked - operation.duration.seconds
            if wait < 0 or (operation.HasField("max_wait") and wait > operation.max_wait.seconds):
                return None
            for name in used:
                kept = any(name in o.resource_ids for o in operations[position + 1 : position + 2])
                held.update((name, self.fold(s)) for s in range(start, end + self.gap * (not kept)))
        return held

    def fits(self, held):
        for resource in self.problem.resources:
            loads = {second: held[resource.id, second] for second in self.horizon}
            opened = [n for second, n in loads.items() if (resource.id, second) not in self.closed]
            cap = Fraction(self.problem.max_average_utilisation) * resource.capacity * len(opened)
            if max(loads.values()) > resource.capacity or sum(opened) > cap:
                return False
        return True

    def best(self):
        states = {frozenset(): 0}
        for service in self.problem.services:
            prints = [self.footprint(*stay) for stay in self.stays(service)]
            distinct = {frozenset(held.items()) for held in prints if held is not None}
            following = dict(states) if service.kind == service.KIND_CANDIDATE else {}
            for (state, value), option in itertools.product(states.items(), distinct):
                held = Counter(dict(state)) + Counter(dict(option))
                if self.fits(held):
                    key = frozenset(held.items())
                    following[key] = max(following.get(key, 0), value + service.value)
            states = _undominated(following)
        return max(states.values(), default=None)


def _undominated(states):
    """Drops each state that holds all that another does, for no more value."""
    kept = {}
    for state, value in sorted(states.items(), key=lambda s: sum(n for _, n in s[0])):
        held = dict(state)
        if not any(v >= value and all(held.get(k, 0) >= n for k, n in s) for s, v in kept.items()):
            kept[state] = value
    return kept
