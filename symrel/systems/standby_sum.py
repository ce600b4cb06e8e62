"""Unrepaired standby units with any lives, by convolution.

Let eₖ(s) be the density of the time at which spare k is called on, so e₁ is the primary's. With
dormancy d and a switch that works with probability p, spare k operates at t with probability
p·∫₀ᵗ eₖ(s)·Rₖ(d·s + t − s) ds, and eₖ₊₁(t) = eₖ(t)·Fₖ(d·t) + p·∫₀ᵗ eₖ(s)·fₖ(d·s + t − s) ds.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy

from symrel.algebra.bounded import Bounded
from symrel.algebra.evaluate import Array
from symrel.algebra.integrals import unevaluated
from symrel.algebra.limits import at_time
from symrel.algebra.symbols import decimal, substitute, t
from symrel.algebra.tidy import factored
from symrel.errors import AccuracyError
from symrel.laws.law import Law
from symrel.progress import progress
from symrel.systems import tabulated
from symrel.systems.solved import DOWN, FAILING, RETURNING, UP, Solved, row_formula
from symrel.systems.tabulated import Table, Tables, law_tables, tabulate

_WORST = 1e-6


@lru_cache(maxsize=256)
def in_turn(
    lives: tuple[Law, ...], paces: tuple[float, ...], switch: float
) -> tuple[Tables, Table]:
    """The tables of the group's life, and of the chance that its last unit operates."""
    from symrel.systems.convolution import convolve  # compiled, so loaded late

    primary, *spares = map(law_tables, lives)
    what = f"the sum of {' and '.join(map(repr, lives[:3]))}"
    demand, typical, error = primary.density, primary.typical, primary.error
    marks = [typical, demand.corners()]
    ups: list[Table] = []
    losses: list[tuple[Table, Table, float]] = []
    with progress("convolving", len(spares)) as advance:
        for spare, pace in zip(spares, paces[1:], strict=True):

            def handed(
                times: Array, e: Table = demand, x: Tables = spare, d: float = pace
            ) -> Array:
                up, ending = (switch * convolve(e, f, times, d) for f in (x.survival, x.density))
                return np.array([up, ending + e(times) * x.distribution(d * times)])

            losses.append((demand, spare.survival, pace))
            corners = np.add.outer(demand.corners()[:4], spare.density.corners()[:4]).ravel()
            typical = _spread(typical) + _spread(spare.typical) * (1 - pace)
            marks += [typical, spare.typical, corners]
            up, demand = tabulate(handed, tabulated.seeds(np.concatenate(marks[-3:])), what)
            ups.append(up)
            error += spare.error + tabulated.spread_error(up, demand)
            advance()

    def whole(times: Array) -> Array:
        refused = sum(e(times) * alive(pace * times) for e, alive, pace in losses if switch < 1)
        operating = primary.survival(times) + sum(up(times) for up in ups)
        return np.array([operating, demand(times) + (1 - switch) * refused])

    edges = tabulated.seeds(np.concatenate([*marks[:2], *marks[2::3], marks[-1]]))
    survival, density = tabulate(whole, edges, what)
    (distribution,) = tabulate(lambda x: convolve(density, tabulated.ONE, x)[None], edges, what)
    error = max(error, abs(survival(survival.edges) + distribution(survival.edges) - 1).max())
    if not error < _WORST:
        raise AccuracyError(f"{what} is only known to {error:.0e}; use simulate()")
    return Tables(survival, distribution, density, typical, error), ups[-1]


def _spread(typical: Array) -> Array:
    """Five of the typical times, from early to late."""
    return np.quantile(typical, [0, 0.25, 0.5, 0.75, 1]) if len(typical) else np.zeros(5)


class InTurn(Solved):
    """The life of a standby group without repair."""

    _fields = ("lives", "paces", "switch")
    lives: tuple[Law, ...]
    paces: tuple[sympy.Expr, ...]
    switch: sympy.Expr

    def __init__(self, lives: tuple[Law, ...], paces: tuple[Any, ...], switch: Any) -> None:
        self._set(lives=lives, paces=paces, switch=switch)

    @property
    def _recovers(self) -> bool:
        return False

    def _solve(self, times: Array) -> Bounded:
        tables = in_turn(self.lives, tuple(map(float, self.paces)), float(self.switch))[0]
        rows = [table.bounded(times, tables.error) for table in tables[:3]]
        found = Bounded.stack([*rows, 0.0], len(times))
        np.minimum(found.value[:FAILING], 1, out=found.value[:FAILING])
        found.value[:FAILING, times == 0] = [[1], [0]]
        if np.isinf(times).any() and not any(x.reliability(np.inf) for x in self.lives):
            found.value[:, np.isinf(times)] = [[0], [1], [0], [0]]
            found.error[:, np.isinf(times)] = 0
        return found

    @cached_property
    def _formulas(self) -> tuple[sympy.Expr, sympy.Expr]:
        up, demand = (row_formula(self.lives[0], row) for row in (UP, FAILING))
        refused = sympy.S.Zero
        for life, pace in zip(self.lives[1:], self.paces[1:], strict=True):
            survival, density = (row_formula(life, row) for row in (UP, FAILING))
            alive = sympy.S.One if pace.is_zero else at_time(survival, pace * t)
            up += self.switch * _convolved(demand, survival, pace)
            refused += (1 - self.switch) * demand * alive
            demand = demand * (1 - alive) + self.switch * _convolved(demand, density, pace)
        return up, demand + refused

    def _formula(self, row: int) -> sympy.Expr:
        if row == RETURNING:
            return sympy.S.Zero
        return 1 - self._formulas[0] if row == DOWN else self._formulas[row == FAILING]

    def _limit(self, row: int) -> sympy.Expr:
        if any(life.reliability(sympy.oo) != 0 for life in self.lives):
            return sympy.nan
        return sympy.Integer(row == DOWN)

    @property
    def _is_cold(self) -> bool:
        return all(pace.is_zero for pace in self.paces[1:])

    def _cold_moment(self, means: Sequence[Any], squares: Sequence[Any], switch: Any) -> Any:
        """E[T], or with `squares` E[T²], where T = X₀ + switched·(X₁ + switched·(X₂ + …))."""
        if switch == 0:
            return (squares or means)[0]
        if any(moment == np.inf for moment in (*means, *squares)):
            return sympy.oo
        if not squares:
            return sum(switch**k * mean for k, mean in enumerate(means))
        pairs = zip(means, squares, strict=True)
        return sum(switch**k * (s + 2 * m * sum(means[:k])) for k, (m, s) in enumerate(pairs))

    def _exact_moment(self, order: int) -> sympy.Expr:
        if not self._is_cold:
            return super()._exact_moment(order)
        means = [life._exact_moment(1) for life in self.lives]
        squares = [life._exact_moment(2) for life in self.lives if order == 2]
        return factored(self._cold_moment(means, squares, decimal(self.switch)))

    def _numeric_mean(self) -> float:
        if not self._is_cold:
            return super()._numeric_mean()
        means = [life._numeric_mean() for life in self.lives]
        return float(self._cold_moment(means, [], float(self.switch)))

    def _numeric_variance(self) -> float:
        if self._is_cold and self.switch == 1:
            return sum(life._numeric_variance() for life in self.lives)
        return super()._numeric_variance()


def _convolved(demand: sympy.Expr, kernel: sympy.Expr, pace: sympy.Expr) -> sympy.Expr:
    """∫₀ᵗ demand(s)·kernel(pace·s + t − s) ds, written so that quadrature can follow it."""
    s = sympy.Dummy("s", positive=True)

    def integrand(start: sympy.Expr) -> sympy.Expr:
        age = t - (1 - pace) * start
        return substitute(demand, {t: start}) * substitute(kernel, {t: sympy.expand_mul(age)})

    steep = any(p.base.has(t) and not p.exp.is_positive for p in kernel.atoms(sympy.Pow))
    if pace.is_positive or not (steep or kernel.has(sympy.log)):
        return unevaluated(integrand(s), s, 0, t)
    return unevaluated(integrand(s) + integrand(t - s), s, 0, t / 2)  # both ends meet at s = 0
