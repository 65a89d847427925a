"""Integer linear expressions and the constraints that compare them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias


class Expr:
    """A sum of variables times whole coefficients, plus a constant. Never changed once made."""

    __slots__ = ("constant", "terms")

    def __init__(self, terms: dict[int, int], constant: int = 0) -> None:
        self.terms = terms
        """Coefficients by variable index."""
        self.constant = constant

    def __add__(self, other: Linear) -> Expr:
        return self._plus(other, 1)

    __radd__ = __add__

    def __sub__(self, other: Linear) -> Expr:
        return self._plus(other, -1)

    def __rsub__(self, other: int) -> Expr:
        return Expr({i: -c for i, c in self.terms.items()}, other - self.constant)

    def __neg__(self) -> Expr:
        return self * -1

    def __mul__(self, factor: int) -> Expr:
        return Expr({i: c * factor for i, c in self.terms.items()}, self.constant * factor)

    __rmul__ = __mul__

    def __le__(self, other: Linear) -> Constraint:
        difference = self._plus(other, -1)
        return Constraint(difference.terms, None, -difference.constant)

    def __ge__(self, other: Linear) -> Constraint:
        difference = self._plus(other, -1)
        return Constraint(difference.terms, -difference.constant, None)

    def equals(self, other: Linear) -> Constraint:
        """A method, so that `==` keeps its meaning and variables can be dictionary keys."""
        difference = self._plus(other, -1)
        return Constraint(difference.terms, -difference.constant, -difference.constant)

    def _plus(self, other: Linear, sign: int) -> Expr:
        if not isinstance(other, Expr):
            return Expr(self.terms, self.constant + sign * other)
        terms = self.terms.copy()
        for index, coefficient in other.terms.items():
            terms[index] = terms.get(index, 0) + sign * coefficient
        return Expr(terms, self.constant + sign * other.constant)


Linear: TypeAlias = Expr | int


class Int(Expr):
    """An integer variable."""

    __slots__ = ("index",)

    def __init__(self, index: int) -> None:
        super().__init__({index: 1})
        self.index = index


class Bool(Expr):
    """A Boolean variable or, after `~`, its negation. In a sum it counts 1 when true."""

    __slots__ = ("index", "negated")

    def __init__(self, index: int, negated: bool = False) -> None:
        super().__init__({index: -1 if negated else 1}, int(negated))
        self.index = index
        self.negated = negated

    def __invert__(self) -> Bool:
        return Bool(self.index, not self.negated)


@dataclass(frozen=True, slots=True)
class Constraint:
    """`lower <= sum of terms <= upper`, where None is no bound."""

    terms: dict[int, int]
    lower: int | None
    upper: int | None

    def __bool__(self) -> bool:
        raise TypeError("a constraint has no truth value; pass it to Model.add")


def weighted(parts: Iterable[tuple[int, Linear]]) -> Expr:
    """The sum of coefficient times expression, in linear time."""
    terms: dict[int, int] = {}
    constant = 0
    for weight, part in parts:
        if isinstance(part, Expr):
            constant += weight * part.constant
            for index, coefficient in part.terms.items():
                terms[index] = terms.get(index, 0) + weight * coefficient
        else:
            constant += weight * part
    return Expr(terms, constant)


def total(parts: Iterable[Linear]) -> Expr:
    """The sum of the parts, in linear time (the built-in `sum` is quadratic)."""
    return weighted((1, part) for part in parts)
