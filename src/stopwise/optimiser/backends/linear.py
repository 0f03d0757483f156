"""Sums of variables, so that a rule reads in the code as it does on paper."""

from collections.abc import Iterable


class Linear:
    """`constant + sum(coefficient * variable)`. It is never changed once made."""

    __slots__ = ("constant", "terms")

    def __init__(self, constant: float = 0, terms: dict[int, float] | None = None) -> None:
        self.constant = constant
        self.terms = terms or {}

    def __add__(self, other: "Linear | float") -> "Linear":
        return self._plus(other, 1)

    def __sub__(self, other: "Linear | float") -> "Linear":
        return self._plus(other, -1)

    def __rmul__(self, factor: float) -> "Linear":
        terms = {v: factor * c for v, c in self.terms.items()} if factor else None
        return Linear(factor * self.constant, terms)

    def _plus(self, other: "Linear | float", sign: int) -> "Linear":
        if not isinstance(other, Linear):
            return Linear(self.constant + sign * other, self.terms)
        terms = self.terms.copy()
        _add_terms(terms, other, sign)
        return Linear(self.constant + sign * other.constant, terms)


ZERO, ONE = Linear(0), Linear(1)


def total(parts: Iterable[Linear]) -> Linear:
    whole = Linear()
    for part in parts:
        whole.constant += part.constant
        _add_terms(whole.terms, part, 1)
    return whole


def _add_terms(terms: dict[int, float], other: Linear, sign: int) -> None:
    for variable, coefficient in other.terms.items():
        if summed := terms.get(variable, 0) + sign * coefficient:
            terms[variable] = summed
        else:
            del terms[variable]
