"""Models whose numbers come from a solver of their own, and not from their formulas."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy

from symrel.algebra.arithmetic import Arithmetic, Pair, Value
from symrel.algebra.bounded import Bounded
from symrel.algebra.evaluate import Array
from symrel.algebra.floats import CALL_ERROR
from symrel.algebra.integrals import groups
from symrel.algebra.symbolic import Symbolic
from symrel.algebra.symbols import ordered, t
from symrel.measures import Model

UP, DOWN, FAILING, RETURNING = ROWS = range(4)
"""The rows of a solution: A, U, and the flows down and up."""


def row_of(model: Model, at: Arithmetic, row: int) -> Value:
    return model._state_once(at)[row] if row < FAILING else model._flow(at, row - FAILING)


def row_formula(model: Model, row: int) -> sympy.Expr:
    return row_of(model, Symbolic(), row)


def row_values(model: Model, row: int, times: Any) -> Array:
    return model._evaluate(lambda at: [row_of(model, at, row)], {t: times})[0]


def rounded(values: Array) -> Bounded:
    """Values whose only error is rounding."""
    return Bounded(values, CALL_ERROR * np.where(np.isinf(values), 0.0, values))


class Solved(Model):
    """A model that writes its `ROWS` twice: in numbers, and as formulas where it has them."""

    @abstractmethod
    def _solve(self, times: Array) -> Bounded:
        """All rows at each time, which may be 0 or ∞. The model has no free symbols."""

    @abstractmethod
    def _formula(self, row: int) -> sympy.Expr:
        """One row as a formula in t."""

    @abstractmethod
    def _limit(self, row: int) -> sympy.Expr:
        """One row in the long run."""

    def _solved(self, at: Arithmetic, solve: Callable[[Any, Array], Bounded]) -> list[Value]:
        """The rows of `solve(model, times)`, for each set of values that `at` gives the symbols."""
        symbols, steady = ordered(self._symbols), at.steady

        def each(times: Array, *columns: Array) -> list[Bounded]:
            times = np.where(steady, np.inf, times)
            out: Any = None
            for values, places in groups(columns, len(times)):
                numbers = dict(zip(symbols, map(sympy.Float, values), strict=True))
                found = solve(self._subs(numbers), times[places])
                out = np.empty((2, len(found.value), len(times))) if out is None else out
                out[0][:, places], out[1][:, places] = found.value, found.error
            return [Bounded(value, error) for value, error in zip(*out, strict=True)]

        return at.call(each, at.value(0) if steady else at.t, *map(at.value, symbols))

    def _row(self, at: Arithmetic, row: int) -> Value:
        if at.symbolic:
            return self._limit(row) if at.steady else at.value(self._formula(row))
        return at.once((self, "rows"), lambda: self._solved(at, type(self)._solve))[row]

    def _state(self, at: Arithmetic) -> Pair:
        return self._row(at, UP), self._row(at, DOWN)

    def _flows(self, at: Arithmetic) -> Pair:
        return self._flow(at, 0), self._flow(at, 1)

    def _flow(self, at: Arithmetic, side: int) -> Value:
        return self._row(at, FAILING + side)
