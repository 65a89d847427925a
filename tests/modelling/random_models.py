"""Seeded tiny models that use every kind of constraint, and their answers by enumeration."""

import itertools
import random

from headshunt.modelling import Model, Solution, weighted


def random_model(seed, scale=1, origin=0):
    """Times are `origin` plus up to four times `scale`."""
    rng, model = random.Random(seed), Model()
    flags = [model.boolean(rng.choice([None] * 6 + [True, False])) for _ in range(3)]
    starts = [model.integer(origin, origin + scale * rng.randint(1, 4)) for _ in range(4)]
    stretch = model.integer(0, 2 * scale)

    def literal():
        flag = rng.choice(flags)
        return ~flag if rng.random() < 0.3 else flag

    def size():
        return stretch if rng.random() < 0.25 else rng.choice([0, 1, 1, 2, 2, 3]) * scale

    intervals = []
    for start in starts:
        length, present = size(), literal() if rng.random() < 0.6 else None
        if length is stretch:
            end = rng.choice([origin + 3 * scale, rng.choice(starts) + scale])
            intervals.append(model.interval(start, length, end, present))
        else:
            intervals.append(model.interval(start, length, present=present))
    model.no_overlap(rng.sample(intervals, rng.randint(0, 3)))
    model.cumulative(intervals, [rng.choice([0, 1, 1, 1, 2, 3]) for _ in starts], rng.randint(1, 3))
    for _ in range(rng.randint(1, 3)):
        one, other = rng.sample(starts, 2)
        left = one - other + rng.randint(-2, 2) * scale * literal()
        right = rng.randint(-2, 2) * scale + rng.randint(0, 1)
        row = rng.choice([left <= right, left >= right, left.equals(right)])
        model.add(row, [literal() for _ in range(rng.randint(0, 2))])
    rng.choice([model.any_of, model.at_most_one, model.exactly_one])([literal(), literal()])
    parts = [(rng.randint(-3, 3), x) for x in [*starts, stretch]]
    parts += [(rng.randint(-4, 4) * scale, flag) for flag in flags]
    rng.choice([model.minimise, model.maximise])(weighted(parts) + 7)
    for variable in rng.choice([[], flags, [*flags, *starts, stretch]]):
        model.hint(variable, rng.randint(0, 1))
    return model


def obeys(model, solution):
    """The documented meaning of each constraint, written out naively."""
    for row in model.rows:
        value = sum(c * solution.values[i] for i, c in row.constraint.terms.items())
        lower, upper = row.constraint.lower, row.constraint.upper
        broken = (lower is not None and value < lower) or (upper is not None and value > upper)
        if broken and all(solution[flag] for flag in row.when):
            return False

    def span(interval):
        present = interval.present is None or solution[interval.present]
        return (solution[interval.start], solution[interval.end]) if present else None

    for intervals in model.no_overlaps:
        for a, b in itertools.combinations(filter(None, map(span, intervals)), 2):
            if a[1] > b[0] and b[1] > a[0]:
                return False
    for resource in model.cumulatives:
        spans = zip(map(span, resource.intervals), resource.demands, strict=True)
        loads = [(*times, demand) for times, demand in spans if times]
        for instant, _, _ in loads:
            if sum(d for start, end, d in loads if start <= instant < end) > resource.capacity:
                return False
    return True


def best_by_enumeration(model):
    ranges = [range(low, high + 1) for low, high in zip(model.lower, model.upper, strict=True)]
    solutions = map(Solution, itertools.product(*ranges))
    values = [solution[model.objective] for solution in solutions if obeys(model, solution)]
    return (max if model.maximising else min)(values, default=None)
