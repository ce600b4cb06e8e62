"""The log-likelihood as a function of the search's coordinates."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from symrel.algebra.evaluate import Array
from symrel.fitting.arithmetic import Jets
from symrel.fitting.curves import DENSITY, DOWN, UP, Curves
from symrel.fitting.data import BETWEEN, EXACT, LEFT, RIGHT, Lifetimes
from symrel.fitting.jets import Jet, where
from symrel.fitting.space import Space, Wanted

SPAN = 3
"""With `curves.UP`, `DOWN` and `DENSITY`, a kind of term: the probability of an interval."""
_START = 1e-300  # stands for t = 0, where logarithms have no derivatives


class Terms(NamedTuple):
    """Σ weights·log(the curve `kind` at `times`). A span has its ends in two rows of times."""

    kind: int
    times: Array
    weights: Array


def terms(data: Lifetimes) -> list[Terms]:
    """The terms of the log-likelihood, with ties merged."""
    kinds = np.where((data.kinds == EXACT) & (data.high == 0), LEFT, data.kinds)
    late = data.entry > 0
    rows = {DENSITY: kinds == EXACT, UP: kinds == RIGHT, DOWN: kinds == LEFT}
    found = [Terms(kind, data.times[row], data.counts[row]) for kind, row in rows.items()]
    # To have come under watch at all, a unit must have lived to its entry.
    found.append(Terms(UP, data.entry[late], -data.counts[late]))
    between = kinds == BETWEEN
    found.append(Terms(SPAN, data.low[between] + 1j * data.high[between], data.counts[between]))
    merged = []
    for kind, times, weights in found:
        if len(times):
            distinct, places = np.unique(times, return_inverse=True)
            ends = np.array([distinct.real, distinct.imag] if kind == SPAN else [distinct])
            merged.append(Terms(kind, ends, np.bincount(places, weights).astype(float)))
    return merged


@dataclass
class Sums:
    """For each point: the log-likelihood, its gradient, and Σ score·scoreᵀ per failure."""

    value: Array
    gradient: Array
    spread: Array


class Likelihood:
    """Of `data`, for `life`, a model that stays down once it fails."""

    def __init__(self, life: Any, space: Space, data: Lifetimes, curves: Curves) -> None:
        self.life, self.space, self.data, self.curves = life, space, data, curves
        self.terms = terms(data)
        self.events = data.counts[data.kinds != RIGHT].sum()
        self._size = sum(group.times.size for group in self.terms)

    @property
    def is_solved(self) -> bool:
        """Whether some derivatives are differences of a numeric solution."""
        return any(part._symbols for part in self.curves.solved)

    def __call__(self, points: Array, *, slopes: Wanted = True) -> Sums:
        """At each row of `points`. The value is −∞ where the model or its derivative fails."""
        count, size = points.shape
        sums = Sums(np.full(count, -np.inf), np.zeros((count, size)), np.zeros((count, size, size)))
        with np.errstate(all="ignore"):
            allowed = (abs(points) < 690).all(axis=1)
            for _, beyond in self.space.outside(points):
                allowed &= ~beyond
            rows, batch = np.flatnonzero(allowed), max(1, self.curves.cells // self._size)
            for start in range(0, len(rows), batch):
                self._add_up(points, rows[start : start + batch], slopes, sums)
        return sums

    def is_spike(self, x: Array) -> bool:
        """Whether the density has all but narrowed onto one failure time, away from the others."""
        exact = [group for group in self.terms if group.kind == DENSITY]
        if not exact:
            return False
        density = self.logs(exact, self.space.jets(x[None], slopes=False))[0].plain.value
        *_, second, highest = -np.inf, *np.sort(np.ravel(density + np.log(exact[0].times[0])))
        return bool(highest > max(5, second + 4))

    def state_logs(self, times: Array, x: Array) -> Array:
        """ln R and ln F at one point, in two rows."""
        block = [Terms(kind, times[None], times) for kind in (UP, DOWN)]
        found = self.logs(block, self.space.jets(x[None], slopes=False))
        return np.array([np.broadcast_to(f.plain.value, (1, len(times)))[0] for f in found])

    def _blocks(self) -> list[list[Terms]]:
        cells = self.curves.cells
        if self._size <= cells or self.curves.solved:  # a solver does best with all times at once
            return [self.terms]
        return [
            [Terms(kind, times[:, start : start + cells], weights[start : start + cells])]
            for kind, times, weights in self.terms
            for start in range(0, len(weights), cells)
        ]

    def _add_up(self, points: Array, rows: Any, slopes: Wanted, sums: Sums) -> None:
        parameters = self.space.jets(points[rows], slopes=slopes)
        value, bulk = np.zeros((2, len(rows)))
        for block in self._blocks():
            for (_, _, weights), term in zip(block, self.logs(block, parameters), strict=True):
                sizes = np.broadcast_to(term.plain.value, (len(rows), len(weights)))
                value += sizes @ weights
                bulk += abs(sizes) @ abs(weights)
                if slopes:
                    scores = np.zeros((len(rows), points.shape[1], len(weights)))
                    for place, slope in term.plain.slopes.items():
                        scores[:, place] = slope
                    sums.gradient[rows] += scores @ weights
                    shares = abs(weights) / self.events
                    sums.spread[rows] += (scores * shares) @ scores.transpose(0, 2, 1)
        # Terms for late entries are subtracted, which may leave nothing but rounding errors.
        sound = np.isfinite(value) & (bulk < 1e9 * (abs(value) + self.events))
        sound &= np.isfinite(sums.gradient[rows]).all(axis=1)
        sums.value[rows] = np.where(sound, value, -np.inf)

    def logs(self, block: list[Terms], parameters: dict[Any, Jet]) -> list[Jet]:
        """The logarithm of each term of each group, from one evaluation of the model."""
        times = np.concatenate([group.times.ravel() for group in block])
        at = Jets(parameters, np.maximum(times, _START))

        def curve(which: int, start: int, count: int) -> Jet:
            whole = at.once(which, lambda: self.curves.of(self.life, at, which))
            return whole[start : start + count]

        found, start = [], 0
        for kind, ends, weights in block:
            count = len(weights)
            if kind == SPAN:
                up, later_up = (curve(UP, first, count) for first in (start, start + count))
                down, later_down = (curve(DOWN, first, count) for first in (start, start + count))
                term = where(up.logs.size < later_down.logs.size, up - later_up, later_down - down)
            else:
                term = curve(kind, start, count)
            size, slopes, sign = term.logs
            valid = (sign > 0) & ((kind == DENSITY) | (size < 1e-9))
            found.append(Jet(size if np.all(valid) else np.where(valid, size, np.nan), slopes))
            start += ends.size
        return found
