"""The balance equations of a chain too interlinked to eliminate, by multilevel aggregation.

Sweeps settle each state against its neighbours. Groups of states that trade quickly are merged
into a smaller chain, whose solution corrects the slow exchange that sweeps would take ages over.
Nothing is subtracted, so small probabilities converge relative to themselves.
"""

from typing import Any, NamedTuple

import numpy as np

from symrel.algebra.evaluate import Array
from symrel.algebra.jumps import sweeps
from symrel.algebra.jumps.layout import sparse
from symrel.algebra.jumps.reduction import Reduction
from symrel.errors import AccuracyError
from symrel.progress import progress

_COARSEST = 48
_CYCLES = 1500
_MEMORY = 8
_TOLERANCE = 1e-13
_SIZE = 2.0**200  # the scale of the solution, which keeps its smallest entries clear of underflow


class _Level(NamedTuple):
    """The edges into each state, and unless this is the last level, how they merge."""

    starts: Any
    origins: Any
    group: Any = None
    merged: Any = None


def _gathered(group: Any, values: Array) -> Any:
    return np.bincount(group, values)


class Aggregation:
    """Answers as a `Reduction` does, by iterating."""

    def __init__(self, rates: Any, leak: Array | None = None) -> None:
        self.rates = rates.T.tocsr()
        self.leak = np.zeros(rates.shape[0]) if leak is None else leak
        self.levels = [_Level(self.rates.indptr, self.rates.indices)]
        self.exits = rates.sum(axis=1) + self.leak

    def _group(self, depth: int, rates: Array, x: Array) -> None:
        starts, origins = self.levels[depth][:2]
        targets = np.repeat(np.arange(len(x)), np.diff(starts))
        fluxes = sparse(x[origins] * rates + 1e-307, targets, origins, (len(x),) * 2)
        fluxes = (fluxes + fluxes.T).tocsr()
        order = np.argsort(-fluxes.sum(axis=1), kind="stable")
        group = sweeps.partners(fluxes.indptr, fluxes.indices, fluxes.data, order)
        count = group.max() + 1
        between = group[targets] != group[origins]
        keys = (group[targets] * count + group[origins])[between]
        keys, places = np.unique(keys, return_inverse=True)
        merged = np.full(len(origins), -1, dtype=np.int32)
        merged[between] = places
        firsts = np.searchsorted(keys, np.arange(count + 1) * count).astype(np.int32)
        self.levels[depth:] = [
            _Level(starts, origins, group, merged),
            _Level(firsts, (keys % count).astype(np.int32)),
        ]

    def _cycle(self, depth: int, rates: Array, leak: Array, source: Array, x: Array) -> Array:
        starts, origins = self.levels[depth][:2]
        if len(x) <= _COARSEST:
            full = np.zeros((len(x), len(x)))
            full[origins, np.repeat(np.arange(len(x)), np.diff(starts))] = rates
            if source.any():
                return Reduction(full, leak).left(source)
            return Reduction(full).stationary() * _SIZE
        exits = np.bincount(origins, rates, len(x)) + leak if depth else self.exits
        x = x.copy()
        sweeps.relax(starts, origins, rates, exits, source, x, False)
        if self.levels[depth].group is None:
            self._group(depth, rates, x)
        _, _, group, merged = self.levels[depth]
        totals = _gathered(group, x)
        shares = x / totals[group]
        coarse = sweeps.merged_rates(origins, rates, shares, merged, len(self.levels[depth + 1][1]))
        leaks, sources = _gathered(group, shares * leak), _gathered(group, source)
        x = shares * self._cycle(depth + 1, coarse, leaks, sources, totals)[group]
        sweeps.relax(starts, origins, rates, exits, source, x, True)
        return x

    @np.errstate(all="ignore")
    def _solve(self, source: Array, guess: Array | None) -> Array:
        """Cycles, mixed by Anderson's method in the logarithms."""
        x = np.full(len(source), _SIZE / len(source)) if guess is None else guess
        regroup = {1, 3, 7} if guess is None else set()
        moves: list[Array] = []  # each result relative to `base`, and what its cycle changed
        changes: list[Array] = []
        base, sizes = x, [np.inf]
        with progress("balancing the chain") as advance:
            for cycle in range(_CYCLES):
                if cycle in regroup or (cycle % 60 == 59 and sizes[-1] > 1e-3 * sizes[-30]):
                    self.levels, moves, changes = [_Level(*self.levels[0][:2])], [], []
                result = self._cycle(0, self.rates.data, self.leak, source, x)
                change = np.log(result / x) * (result > 1e25 * sweeps.TINY)
                sizes.append(abs(change).max())
                if not sizes[-1] > _TOLERANCE:
                    break
                if sizes[-1] > 0.3 or sizes[-1] > 3 * sizes[-2]:
                    moves, changes = [], []
                base = base if moves else result
                moves, changes = [*moves, np.log(result / base)], [*changes, change]
                moves, changes = moves[-_MEMORY:], changes[-_MEMORY:]
                x = result
                if len(moves) > 1:
                    mix = np.linalg.lstsq(np.diff(changes, axis=0).T, change, rcond=1e-10)[0]
                    x = result * np.exp(-np.clip(mix @ np.diff(moves, axis=0), -1, 1))
                advance()
        if not sizes[-1] <= _TOLERANCE:
            raise AccuracyError(
                f"the balance equations of {len(x):,} states did not converge (last change "
                f"{sizes[-1]:.1g}); merge alike states, or use simulate()"
            )
        return result

    def stationary(self) -> Array:
        """The distribution that the rates leave unchanged."""
        x = self._solve(np.zeros(len(self.leak)), None)
        return x / x.sum()

    def left(self, source: Array, guess: Array | None = None) -> Array:
        """The mean time spent in each state, from starting weights that are not negative."""
        unit = _SIZE / source.sum()
        guess = None if guess is None else np.maximum(guess * unit, sweeps.TINY)
        return self._solve(source * unit, guess) / unit
