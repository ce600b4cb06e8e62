"""p(t) by uniformisation: a Poisson average over the steps of a chain in discrete time."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from symrel.algebra.bounded import EPS, Bounded
from symrel.algebra.evaluate import Array
from symrel.progress import progress

WHOLE = 2.0**200
"""Stands for a probability of 1, which keeps the smallest clear of underflow."""
FEW_SUMS = 64
"""Up to this many sums are remembered for every step."""
_BURST = 128


def _poisson(mean: float, count: int) -> tuple[int, Array]:
    """The first count worth weighing, and the Poisson weights from there to `count`."""
    mode, first = int(mean), max(0, int(mean - 39 * math.sqrt(mean)))
    above = np.cumprod(np.append(WHOLE, mean / np.arange(mode + 1, count)))
    below = np.cumprod(np.append(WHOLE, np.arange(mode, first, -1) / mean))
    weights = np.concatenate([below[:0:-1], above])
    return first, weights / (weights.sum() / WHOLE)


class Uniform:
    """Every term is non-negative, and the cost is the fastest exit rate times the time."""

    def __init__(self, rates: Any, initial: Array) -> None:
        from scipy.sparse import diags_array

        exits = rates.sum(axis=1)
        self.pace, self.initial = exits.max(), initial * WHOLE
        self.hop = ((rates + diags_array(self.pace - exits)).T / self.pace).tocsr()
        edges = rates.tocoo()
        self.width = int(abs(edges.row - edges.col).max())
        self.narrow = 8 * _BURST * self.width < len(exits)  # then only a stretch is occupied
        busy = min(1.0, 50 * self.width / math.sqrt(len(exits))) if self.narrow else 1.0
        self._cost = busy * (1.5 * self.hop.nnz + 3 * len(exits)) + 15_000
        self._known: dict[int, tuple[Any, list[Array], Array]] = {}

    def steps(self, time: Any, spreads: float = 9) -> Any:
        """How many steps leave out a Poisson tail of so many standard deviations."""
        return self.pace * time + spreads * (np.sqrt(self.pace * time) + 4)

    def work(self, time: Any) -> Any:
        """About how many nanoseconds a time takes."""
        return self.steps(time) * self._cost

    def reach(self, work: float) -> float:
        """About the time that so much work gets to."""
        return max(work / self._cost - 36, 1) / self.pace

    def _walk(self, p: Array, count: int) -> Iterator[tuple[slice, Array]]:
        """After each step, the stretch of states that may be occupied, and the whole vector."""
        p, span, rows = p.copy(), slice(0, len(p)), self.hop
        with progress("stepping through the chain", count) as advance:
            for step in range(count):
                if self.narrow and step % _BURST == 0:
                    first, last = np.flatnonzero(p)[[0, -1]]
                    span = slice(
                        max(first - _BURST * self.width, 0), last + _BURST * self.width + 1
                    )
                    rows = self.hop[span]
                moved = rows @ p
                if step % 8 == 0:
                    moved *= WHOLE / moved.sum()
                    moved[moved < 1e-262] = 0  # subnormal numbers are slow
                p[span] = moved
                yield span, p
                advance()

    def _sequence(self, weights: Any, count: int) -> Array:
        _, sums, p = self._known.get(id(weights), (None, [weights @ self.initial], self.initial))
        sums = list(sums)  # so that an interruption leaves what is known consistent
        occupied, columns = None, weights
        for span, later in self._walk(p, max(count - len(sums), 0)):
            if span != occupied:
                occupied, columns = span, weights[:, span]
            p = later
            sums.append(columns @ p[span])
        if len(self._known) > 8:
            self._known.clear()
        self._known[id(weights)] = (weights, sums, p)
        return np.array(sums[:count])

    def relative(self, times: Any) -> Any:
        return EPS * (1000 + 2 * self.steps(times))

    def vectors(self, times: Array) -> Bounded:
        """p (states, times), in units of `WHOLE`."""
        counts = self.steps(times, 40).astype(int)
        poissons = [_poisson(self.pace * t, n) for t, n in zip(times, counts, strict=True)]
        totals = np.outer([w[0] / WHOLE * (first == 0) for first, w in poissons], self.initial)
        for step, (span, p) in enumerate(self._walk(self.initial, counts.max()), 1):
            for total, (first, weights) in zip(totals, poissons, strict=True):
                if first <= step < first + len(weights):
                    total[span] += weights[step - first] / WHOLE * p[span]
        return Bounded(totals.T, totals.T * self.relative(times) + 1e-250 * (times > 0))

    def sums(self, times: Array, weights: Any) -> Bounded:
        """weights·p(t), in units of `WHOLE`, for weights that are not negative."""
        if weights.shape[0] > FEW_SUMS:
            found = self.vectors(times)
            return Bounded(weights @ found.value, weights @ found.error)
        most = weights.max(axis=1).toarray().ravel() * WHOLE
        value = np.zeros((len(most), len(times)))
        pending = np.arange(len(times))
        for spreads in (9, 18, 40):  # a sum that is still tiny needs more of the Poisson tail
            counts = self.steps(times[pending], spreads).astype(int)
            sequence, short = self._sequence(weights, counts.max()), []
            for column, count in zip(pending, counts, strict=True):
                first, poisson = _poisson(self.pace * times[column], count)
                value[:, column] = poisson @ sequence[first:count] / WHOLE
                tail = poisson[-1] / WHOLE * math.sqrt(count)
                if (tail * most > 1e-15 * value[:, column]).any():
                    short.append(column)
            if not len(pending := np.array(short)):
                break
        floor = 1e-250 * np.outer(most > 0, times > 0)
        return Bounded(value, value * self.relative(times) + floor)
