"""The integral of a rate that varies in time, and its inverse, as a table."""

from functools import lru_cache

import numpy as np
import sympy

from symrel.algebra.evaluate import Array, evaluate_formula
from symrel.algebra.symbols import t
from symrel.algebra.values import shown
from symrel.errors import AccuracyError, ModelError

_TOLERANCE = 1e-6
"""The error of the interpolated integral: absolute, and relative where it is below one."""
_MOST_CELLS = 1_000_000
_OCTAVES = 64
_NODES = np.array([[0.5 - np.sqrt(0.15)], [0.5], [0.5 + np.sqrt(0.15)]])
_WEIGHTS = np.array([5, 8, 5]) / 18


def _rates(rate: sympy.Expr, times: Array) -> Array:
    values = evaluate_formula(rate, {t: times})
    if not (usable := (values >= 0) & (values < np.inf)).all():
        raise ModelError(
            f"the rate {shown(rate)} is {values[~usable][0]:g} at t = {times[~usable][0]:g}"
        )
    return values


def _refined(rate: sympy.Expr, edges: Array, before: float) -> tuple[Array, Array]:
    """The ends of cells across which the rate is nearly constant, and its integral over each."""
    low, high = edges[:-1], edges[1:]
    ends, masses, floor = np.empty(0), np.empty(0), None
    while len(low):
        width = high - low
        values = _rates(rate, low + width * np.vstack([_NODES, [[1e-6], [1 - 1e-6]]]))
        mass, spread = width * (_WEIGHTS @ values[:3]), width * np.ptp(values, axis=0)
        order = np.argsort(np.concatenate([ends, high]))
        so_far = np.empty(len(order))
        so_far[order] = before + np.cumsum(np.concatenate([masses, mass])[order])
        floor = 1e-4 * min(so_far.max(), 1) if floor is None else floor
        allowed = 8 * _TOLERANCE * np.clip(so_far[len(ends) :], floor, 1) + 1e-3 * mass
        pieces = np.ceil(np.sqrt(spread / np.maximum(allowed, 1e-300)))
        pieces = np.where(width > 1e-13 * high, np.clip(pieces, 1, 64), 1).astype(int)
        good = pieces == 1
        ends, masses = np.append(ends, high[good]), np.append(masses, mass[good])
        pieces = pieces[~good]
        if len(ends) + pieces.sum() > _MOST_CELLS:
            raise AccuracyError(
                f"the rate {shown(rate)} varies too fast to be followed up to t = {edges[-1]:g}"
            )
        place = np.arange(pieces.sum()) - np.repeat(np.cumsum(pieces) - pieces, pieces)
        step = np.repeat(width[~good] / pieces, pieces)
        low = np.repeat(low[~good], pieces) + place * step
        high = low + step
    order = np.argsort(ends)
    return ends[order], masses[order]


@lru_cache(maxsize=256)
def _first_table(rate: sympy.Expr, end: float) -> tuple[Array, Array]:
    """From zero, near which a rate may be infinite like a power of time."""
    start = end
    while True:
        start *= 2.0**-_OCTAVES
        near, far = _rates(rate, np.array([start, 2 * start]))
        power = 1 + np.log2(far / near) if near and far else 1.0
        head = near * start / power if power > 1e-9 else np.inf
        if head < 1e-9 or start < 1e-270:
            break
    if head == np.inf:
        raise ModelError(f"the rate {shown(rate)} cannot be integrated from t = 0")
    geometric = np.geomspace(start, end, 2 * round(np.log2(end) - np.log2(start)))
    ends, masses = _refined(rate, np.union1d(geometric, np.linspace(0, end, 1025)[1:]), head)
    return np.concatenate([[0, start], ends]), np.cumsum(np.concatenate([[0, head], masses]))


@lru_cache(maxsize=1024)
def _further_table(rate: sympy.Expr, start: float, before: float) -> tuple[Array, Array]:
    ends, masses = _refined(rate, np.linspace(start, 2 * start, 257), before)
    return ends, before + np.cumsum(masses)


class Exposure:
    """H(t) = ∫₀ᵗ rate, tabulated up to `end` at first, and further as `reach` asks."""

    def __init__(self, rate: sympy.Expr, end: float) -> None:
        self.rate, self.end = rate, end
        self.times, self.totals = _first_table(rate, end)

    def reach(self, time: float) -> None:
        """Extend the table to `time`."""
        while self.end < time:
            times, totals = _further_table(self.rate, self.end, self.totals[-1])
            self.times, self.totals = np.append(self.times, times), np.append(self.totals, totals)
            self.end *= 2

    def total(self, times: Array) -> Array:
        """H at each time."""
        return np.interp(times, self.times, self.totals)

    def inverse(self, totals: Array) -> Array:
        """When H reaches each total; infinite if that is beyond the table."""
        return np.interp(totals, self.totals, self.times, right=np.inf)

    def after(self, now: Array, more: Array) -> Array:
        """When H has grown by `more` since `now`."""
        return np.maximum(self.inverse(self.total(now) + more), now)
