"""A model's linear part as the plain rows that a MILP solver takes."""

import math
from collections.abc import Callable, Iterable, Sequence

from headshunt.modelling.expressions import Bool, Constraint
from headshunt.modelling.model import Model


class Matrix:
    """Integer columns and sparse rows, to be minimised. Columns and rows can only be added.

    Each column counts from its `origin`, so that a timestamp near 2e9 reaches the solver, which
    works in floating point, as a small number. Methods take the model's own, unshifted terms.
    """

    def __init__(self, model: Model) -> None:
        self.lower, self.upper = list(model.lower), list(model.upper)
        self.origin = [
            min(max(0, low), high) for low, high in zip(self.lower, self.upper, strict=True)
        ]
        self.row_starts = [0]
        self.row_columns: list[int] = []
        self.row_values: list[int] = []
        self.row_lower: list[float] = []
        self.row_upper: list[float] = []
        self.impossible = False
        """Whether some row cannot hold, whatever the values."""
        self.has_big_m = False
        self._meanings: list[Callable[[Sequence[int]], bool]] = []
        sign = -1 if model.maximising else 1
        terms = {i: sign * c for i, c in model.objective.terms.items() if c}
        self.costs = {i: c for i, c in terms.items() if self.lower[i] < self.upper[i]}
        self.cost_unit = math.gcd(*self.costs.values()) or 1
        self.costs = {i: c // self.cost_unit for i, c in self.costs.items()}
        self.cost_offset = sign * model.objective.constant + self._at_origin(terms)
        """The minimised objective is this plus `cost_unit` times the solver's."""

    def flag(self, meaning: Callable[[Sequence[int]], bool]) -> Bool:
        """A new binary column. `meaning` gives its value in any solution of the model."""
        self.lower.append(0)
        self.upper.append(1)
        self.origin.append(0)
        self._meanings.append(meaning)
        return Bool(len(self.lower) - 1)

    def extended(self, values: Sequence[int]) -> list[int]:
        """A solution of the model, with the values of the added columns."""
        full = list(values)
        for meaning in self._meanings:
            full.append(int(meaning(full)))
        return full

    def span(self, terms: dict[int, int]) -> tuple[int, int]:
        least = most = 0
        lower, upper = self.lower, self.upper
        for index, coefficient in terms.items():
            if coefficient > 0:
                least += coefficient * lower[index]
                most += coefficient * upper[index]
            else:
                least += coefficient * upper[index]
                most += coefficient * lower[index]
        return least, most

    def require(self, constraint: Constraint, when: Iterable[Bool] = ()) -> None:
        """Adds the rows that make the constraint hold whenever all of `when` are true."""
        conditions = []
        for literal in when:
            if self.lower[literal.index] < self.upper[literal.index]:
                conditions.append(literal)
            elif bool(self.lower[literal.index]) == literal.negated:
                return
        terms, lower, upper = constraint.terms, constraint.lower, constraint.upper
        least, most = self.span(terms)
        lower = None if lower is None or lower <= least else lower
        upper = None if upper is None or upper >= most else upper
        if (lower is not None and lower > most) or (upper is not None and upper < least):
            self._relaxed({}, -1, 1, conditions)
        elif not conditions:
            self._append(terms, lower, upper)
        else:
            if upper is not None:
                self._relaxed(terms, upper, most - upper, conditions)
            if lower is not None:
                self._relaxed({i: -c for i, c in terms.items()}, -lower, lower - least, conditions)

    def _relaxed(self, terms: dict[int, int], upper: int, big_m: int, when: list[Bool]) -> None:
        """`terms <= upper`, plus `big_m` for each condition that is false."""
        self.has_big_m |= big_m > 1
        terms = terms.copy()
        for literal in when:
            terms[literal.index] = terms.get(literal.index, 0) + (
                -big_m if literal.negated else big_m
            )
            upper += 0 if literal.negated else big_m
        self._append(terms, None, upper)

    def _append(self, terms: dict[int, int], lower: int | None, upper: int | None) -> None:
        if lower is None and upper is None:
            return
        shift = self._at_origin(terms)
        free = {i: c for i, c in terms.items() if c and self.lower[i] < self.upper[i]}
        unit = math.gcd(*free.values()) or 1
        low = -math.inf if lower is None else -((shift - lower) // unit)
        high = math.inf if upper is None else (upper - shift) // unit
        if low > high or (not free and not low <= 0 <= high):
            self.impossible = True
        elif free:
            self.row_columns.extend(free)
            self.row_values.extend(
                free.values() if unit == 1 else [c // unit for c in free.values()]
            )
            self.row_starts.append(len(self.row_columns))
            self.row_lower.append(low)
            self.row_upper.append(high)

    def _at_origin(self, terms: dict[int, int]) -> int:
        origin = self.origin
        return sum([c * origin[i] for i, c in terms.items()])
