"""State elimination in floats: x·(D − A) = b, where D holds the row sums of A and a leak.

Removing a state passes its inflow on to its successors. Each diagonal entry is found as a sum of
outflows and never by subtraction, so every entry of the result is accurate relative to itself.
"""

from typing import Any, NamedTuple

import numpy as np

from symrel.algebra.evaluate import Array
from symrel.errors import AccuracyError

CORE = 3000
"""The most states that are eliminated as a full matrix."""
_SMALL = 150
_BLOCK = 64
_ENTRIES = 8_000_000


class TooDense(Exception):
    """Elimination would fill the matrix."""


class _Level(NamedTuple):
    gone: Any
    kept: Any
    stay: Any  # the mean time in each removed state, from each removed state
    inward: Any
    outward: Any


def _inverse(rates: Array, leak: Array) -> Array:
    """(D − A)⁻¹ of a small full matrix."""
    size = len(rates)
    table = np.hstack([rates, leak[:, None], np.eye(size)])
    for k in range(size):
        table[k, k] = 0
        table[k] /= table[k, k : size + 1].sum()
        column = table[:, k].copy()
        table[:, k] = 0
        table += np.outer(column, table[k])
    return table[:, size + 1 :]


def _independent(rates: Any, exits: Array, rng: np.random.Generator) -> Any:
    """States of which no two are adjacent, preferring few neighbours and fast exits."""
    links = (rates + rates.T).tocsr()
    degree = np.diff(links.indptr)
    speed = np.floor(np.log10(exits / exits.max() + 1e-300) / 30 + 0.999)
    key = 1e3 * (20 + speed) - np.floor(3 * np.log2(degree + 1)) + rng.random(len(exits))
    free = (exits > 0) & (degree <= 2 * np.median(degree))
    chosen = np.zeros(len(exits), dtype=bool)
    for _ in range(3):
        rival = np.zeros(len(exits))
        starts = links.indptr[:-1][degree > 0]
        if len(starts):
            rival[degree > 0] = np.maximum.reduceat((key * free)[links.indices], starts)
        chosen |= free & (key > rival)
        free &= ~chosen & (links @ chosen == 0)
    return chosen


class Reduction:
    """The eliminated form of sparse or full `rates`. Without a `leak` one state is left."""

    def __init__(self, rates: Any, leak: Array | None = None) -> None:
        self.levels: list[_Level] = []
        self.left_over = int(leak is None)
        leak = np.zeros(rates.shape[0]) if leak is None else leak
        with np.errstate(all="ignore"):
            if not isinstance(rates, np.ndarray):
                rates, leak = self._thin(rates, leak)
            self._full(rates, leak)

    def _thin(self, rates: Any, leak: Array) -> tuple[Array, Array]:
        from scipy.sparse import diags_array

        rng, size = np.random.default_rng(0), len(leak)
        while len(leak) > _SMALL and (len(leak) > CORE or rates.nnz < 0.03 * len(leak) ** 2):
            exits = rates.sum(axis=1) + leak
            chosen = _independent(rates, exits, rng)
            gone, kept = np.flatnonzero(chosen), np.flatnonzero(~chosen)
            if not len(kept) or not len(gone):
                break
            stay, rows = diags_array(1 / exits[gone]).tocsr(), rates[kept]
            inward, outward = rows[:, gone], stay @ rates[gone][:, kept]
            fill = np.bincount(inward.indices, minlength=len(gone)) @ np.diff(outward.indptr)
            early = len(kept) > size / 5  # when a flat grid still has few neighbours a state
            hopeless = rates.nnz + fill > min(_ENTRIES, 100 * len(kept) if early else np.inf)
            if len(leak) > CORE and (hopeless or len(gone) < 0.002 * len(leak)):
                raise TooDense
            self.levels.append(_Level(gone, kept, stay, inward, outward))
            leak = leak[kept] + inward @ (leak[gone] / exits[gone])
            rates = rows[:, kept] + inward @ outward
            rates = rates - diags_array(rates.diagonal())
            rates.eliminate_zeros()
        if len(leak) > CORE and rates.nnz:
            raise TooDense
        return rates.toarray(), leak

    def _full(self, rates: Array, leak: Array) -> None:
        while len(leak) > self.left_over:
            exits = rates.sum(axis=1) + leak
            order = np.argsort(-exits, kind="stable")
            count = min(_BLOCK, len(leak) - self.left_over)
            while True:  # a smaller block where the time spent inside it is beyond floats
                gone, kept = order[:count], order[count:]
                leaving = rates[np.ix_(gone, kept)]
                stay = _inverse(rates[np.ix_(gone, gone)], leaving.sum(axis=1) + leak[gone])
                if count == 1 or stay.max() * exits.max() < 1e60:
                    break
                count //= 2
            if not np.isfinite(stay).all():
                raise AccuracyError("some states are left too rarely to be resolved in floats")
            inward, outward = rates[np.ix_(kept, gone)], stay @ leaving
            self.levels.append(_Level(gone, kept, stay, inward, outward))
            leak = leak[kept] + inward @ (stay @ leak[gone])
            rates = rates[np.ix_(kept, kept)]
            rates += inward @ outward
            np.fill_diagonal(rates, 0)

    def stationary(self) -> Array:
        """The distribution that the rates leave unchanged."""
        x = np.ones(1)
        for level in reversed(self.levels):
            x = _joined(level, x @ level.inward @ level.stay, x)
            x /= x.sum()
        return x

    def left(self, source: Array) -> Array:
        """The mean time spent in each state, from the starting weights `source`."""
        held = []
        for level in self.levels:
            held.append(source[level.gone])
            source = source[level.kept] + held[-1] @ level.outward
        for level in reversed(self.levels):
            source = _joined(level, (held.pop() + source @ level.inward) @ level.stay, source)
        return source

    def right(self, income: Array) -> Array:
        """The mean total of an `income` per unit time, from each state until the leak."""
        held = []
        for level in self.levels:
            held.append(level.stay @ income[level.gone])
            income = income[level.kept] + level.inward @ held[-1]
        for level in reversed(self.levels):
            income = _joined(level, held.pop() + level.outward @ income, income)
        return income


def _joined(level: _Level, gone: Array, kept: Array) -> Array:
    whole = np.empty(len(gone) + len(kept))
    whole[level.gone], whole[level.kept] = gone, kept
    return whole
