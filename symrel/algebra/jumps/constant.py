"""A process with constant rates, in floats."""

from functools import cached_property
from typing import Any

import numpy as np

from symrel.algebra.bounded import EPS, Bounded
from symrel.algebra.evaluate import Array
from symrel.algebra.jumps.layout import Layout, Split
from symrel.algebra.jumps.reduction import Reduction, TooDense
from symrel.algebra.jumps.squaring import FLOOR, Squares, weighed
from symrel.errors import AccuracyError

SMALL = 200
"""Up to this many states every matrix is held in full."""


def balance(rates: Any, leak: Array | None = None) -> Any:
    """A solver for the balance equations: by elimination, unless that would fill the matrix."""
    try:
        return Reduction(rates, leak)
    except TooDense:
        from symrel.algebra.jumps.aggregation import Aggregation

        return Aggregation(rates, leak)


def _slowest_rate(solver: Any, size: int) -> float:
    """Inverse iteration: the least and the greatest ratio of two iterates enclose the rate."""
    p = np.ones(size)
    for _ in range(2000):
        later = solver.left(p)
        ratios = (p / later)[p > 1e-250]
        if np.ptp(ratios) <= 1e-12 * ratios.max():
            return float(ratios.mean())
        p = later / later.max()
    raise AccuracyError("the limit at t = ∞ could not be found; ask for a late time instead")


class Constant:
    """`rates` has one entry for each edge of the `layout`, and `initial` one for each state."""

    rates: Any

    def __init__(self, layout: Layout, rates: Array, initial: Array) -> None:
        self.layout, self.edge_rates, self.initial = layout, rates, initial
        if layout.size <= SMALL:
            self.rates = np.zeros((layout.size, layout.size))
            np.add.at(self.rates, (layout.sources, layout.targets), rates)
        else:
            self.rates = layout.matrix(rates)

    @cached_property
    def passage(self) -> Any:
        """The balance of the passing states, which leak into the closed classes."""
        cut = self.layout.passing
        return balance(self.rates[:cut, :cut], self.rates[:cut, cut:].sum(axis=1))

    @cached_property
    def occupation(self) -> Array:
        """The mean time spent in each passing state."""
        cut = self.layout.passing
        return self.passage.left(self.initial[:cut]) if cut else np.empty(0)

    @cached_property
    def limit(self) -> Array:
        """p(∞)."""
        cut, closed = self.layout.passing, self.layout.closed
        arrived = self.initial
        if cut and len(closed) > 1:
            arrived = arrived + self.occupation @ self.rates[:cut]
        limit = np.zeros(self.layout.size)
        for members in closed:
            span = slice(members.start, members.stop)
            limit[span] = arrived[span].sum() if len(closed) > 1 else 1.0
            if len(members) > 1:
                limit[span] *= balance(self.rates[span, span]).stationary()
        return limit

    @cached_property
    def _course(self) -> Any:
        if self.layout.size <= SMALL:
            return Squares(self.rates, self.initial, self.layout.passing)
        from symrel.algebra.jumps.large import Large

        return Large(self)

    def sums(self, times: Array, weights: Any) -> Split:
        """weights·p(t) at finite times."""
        return self._course.sums(times, weights)

    def final(self, weights: Any) -> Bounded:
        """weights·p(∞), as one column."""
        cut = self.layout.passing
        relative = min(EPS * (50 + 4 * self.layout.size), 1e-12)
        return weighed(weights[:, cut:], self.limit[None, cut:], relative, FLOOR)

    @cached_property
    def decay(self) -> float:
        """The rate at which the passing states are left in the end: that of their slowest class."""
        from scipy.sparse.csgraph import connected_components

        cut = self.layout.passing
        rates = self.layout.matrix(self.edge_rates)[:cut]
        label = connected_components(rates[:, :cut], connection="strong")[1]
        sizes = np.bincount(label)
        slowest = np.min(rates.sum(axis=1)[sizes[label] == 1], initial=np.inf)
        for number in np.flatnonzero(sizes > 1):
            inside = np.append(label == number, np.zeros(self.layout.size - cut, dtype=bool))
            rows = rates[inside[:cut]]
            solver = balance(rows[:, inside], rows[:, ~inside].sum(axis=1))
            slowest = min(slowest, _slowest_rate(solver, sizes[number]))
        return float(slowest)

    def accumulated(self, income: Array, times: Array) -> Array:
        """∫₀ᵗ p·income, for an income that is nowhere negative."""
        layout, endless = self.layout, np.isinf(times)
        totals = np.zeros(len(times))
        if endless.any():
            lasts = income[layout.passing :].any()
            totals[endless] = np.inf if lasts else self.occupation @ income[: layout.passing]
        if not income.any() or not times[~endless].any():
            return totals
        # A leak in proportion to the income, too faint to disturb the rest, collects the integral.
        earning, size = np.flatnonzero(income), layout.size
        faint = min(1e-18 / income.max() / times[~endless].max(), 1.0)
        sources = np.concatenate([layout.sources, earning])
        targets = np.concatenate([layout.targets, np.full(len(earning), size)])
        rates = np.concatenate([self.edge_rates, faint * income[earning]])
        start = np.append(self.initial, 0.0)
        wider = Layout(size + 1, sources, targets, rates > 0, start)
        leaking = Constant(wider, rates[wider.edges], start[wider.states])
        with np.errstate(all="ignore"):
            found = leaking.sums(times[~endless], (wider.states == size)[None] * 1.0).lasting
        if not (found.error <= 1e-7 * found.value + 10 * FLOOR).all():
            raise AccuracyError("the integral over time could not be found to seven digits")
        totals[~endless] = found.value[0] / faint
        return totals
