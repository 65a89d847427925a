"""Judges values against a model in whole numbers, with no tolerance."""

from collections.abc import Iterator, Sequence

from headshunt.modelling.expressions import Bool, Constraint
from headshunt.modelling.model import Cumulative, Interval, Model
from headshunt.modelling.solving import Solution


def is_true(literal: Bool | None, values: Sequence[int]) -> bool:
    return literal is None or bool(values[literal.index]) != literal.negated


def holds(constraint: Constraint, values: Sequence[int]) -> bool:
    value = sum([c * values[i] for i, c in constraint.terms.items()])
    lower, upper = constraint.lower, constraint.upper
    return (lower is None or value >= lower) and (upper is None or value <= upper)


def rows_hold(model: Model, values: Sequence[int]) -> bool:
    """Whether the values meet every range and linear row."""
    ranges = zip(model.lower, values, model.upper, strict=False)
    return all(low <= value <= high for low, value, high in ranges) and all(
        holds(row.constraint, values)
        for row in model.rows
        if not row.when or all(is_true(literal, values) for literal in row.when)
    )


def overlaps(intervals: Sequence[Interval], solution: Solution) -> Iterator[tuple[int, int]]:
    """The positions of each two present intervals of which neither precedes the other."""
    running: list[tuple[int, int]] = []
    for start, end, position in _spans(intervals, solution):
        running = [(until, other) for until, other in running if until > start]
        yield from ((other, position) for _, other in running)
        running.append((end, position))


def overloads(resource: Cumulative, solution: Solution) -> Iterator[list[int]]:
    """The positions of the intervals running at each start that overloads, that one last."""
    running: list[tuple[int, int]] = []
    for start, end, position in _spans(resource.intervals, solution):
        if end > start and resource.demands[position]:
            running = [(until, other) for until, other in running if until > start]
            running.append((end, position))
            if sum(resource.demands[other] for _, other in running) > resource.capacity:
                yield [other for _, other in running]


def satisfies(model: Model, solution: Solution) -> bool:
    return (
        rows_hold(model, solution.values)
        and not any(any(overlaps(intervals, solution)) for intervals in model.no_overlaps)
        and not any(r.capacity < 0 or any(overloads(r, solution)) for r in model.cumulatives)
    )


def _spans(intervals: Sequence[Interval], solution: Solution) -> list[tuple[int, int, int]]:
    return sorted(
        (solution[interval.start], solution[interval.end], position)
        for position, interval in enumerate(intervals)
        if is_true(interval.present, solution.values)
    )
