"""Periodically tested units with any laws.

A test that finds a failure starts the unit's history afresh, so the chances of such finds obey a
renewal equation on the tests alone. Every measure is a sum over the last find.
"""

from functools import cached_property
from typing import NoReturn

import numpy as np
import sympy
from numpy.polynomial.legendre import leggauss

from symrel import budget
from symrel.algebra.bounded import Bounded
from symrel.algebra.evaluate import Array
from symrel.algebra.symbols import decimal, substitute, t
from symrel.errors import AccuracyError, UnsupportedError
from symrel.systems.maintenance_periodic import Stage, integrate
from symrel.systems.maintenance_tests import Planned
from symrel.systems.solved import DOWN, FAILING, RETURNING, UP
from symrel.systems.standby_sum import in_turn
from symrel.systems.tabulated import Table, Tables, law_tables

_NODES, _WEIGHTS = leggauss(5)
_CELLS = 1 << 18
_SUMMED, _MOST_SUMMED = 1000, 20_000
"""The long-run wait for a test is summed over this many intervals, and then as a smooth tail."""


def _mass(law: Tables, start: Array, length: Array) -> Array:
    """F(start + length) − F(start), without cancellation."""
    start, length = np.broadcast_arrays(start, length)
    tail = law.distribution(start)
    late = tail > 0.5
    tail[late] = law.survival(start[late])
    mass = np.empty(tail.shape)
    mass[late] = tail[late] - law.survival((start + length)[late])
    mass[~late] = law.distribution((start + length)[~late]) - tail[~late]
    thin = mass < 0.02 * tail
    half = length[thin] / 2
    summed = law.density(start[thin][:, None] + half[:, None] * (1 + _NODES)) @ _WEIGHTS * half
    smooth = abs(summed - mass[thin]) <= (10 * law.error + 1e-12) * tail[thin]
    mass[thin] = np.where(smooth, summed, np.maximum(mass[thin], 0))
    return mass


class Inspected(Planned):
    @cached_property
    def _life(self) -> Tables:
        return law_tables(self.plan.life)

    @cached_property
    def _again(self) -> tuple[Tables, Table]:
        """From a find on: the time to the next failure, and the chance of being up before it."""
        if self.plan.repair is None:
            return self._life, self._life.survival
        return in_turn((self.plan.repair, self.plan.life), (0.0, 0.0), 1.0)

    @cached_property
    def _history(self) -> list[Array]:
        return [np.empty(0)]

    def _failed_at_tests(self, count: int) -> Array:
        """The chance of an unseen failure just before each of the first tests."""
        if count > len(self._history[0]):
            what = "following an ageing unit through so many tests"
            budget.spend("terms", count, what, "take a shorter time or the long-run mean")
            size = min(2 * count, max(count, budget.current().terms))
            interval, first = float(self.interval), float(self.first)
            seen, lags = float(self.plan.coverage), interval * np.arange(size, dtype=np.float64)
            failed = _mass(self._life, np.append(0, first + lags[:-1]), np.full(size, interval))
            failed[0] = self._head(DOWN, np.array(first))
            kernel = seen * _mass(self._again[0], lags, np.array(interval))
            kernel[0] += 1 - seen
            backward = kernel[::-1].copy()
            for k in range(1, size):
                failed[k] += failed[:k] @ backward[size - k :]
            self._history[0] = failed
        return self._history[0][:count]

    def _terms(self, row: int, start: Array, elapsed: Array, again: bool) -> Array:
        """A row `elapsed` after a test, which came `start` after time 0 or `again` after a find."""
        law, working = self._again if again else (self._life, self._life.survival)
        mending = law_tables(self.plan.repair) if again and self.plan.repair is not None else None
        if row == DOWN:
            return _mass(law, start, elapsed) + (
                mending.survival(start + elapsed) if mending else 0
            )
        if row == RETURNING:
            return mending.density(start + elapsed) if mending else 0 * (start + elapsed)
        return (working if row == UP else law.density)(start + elapsed)

    def _total(self, row: int, cycles: Array, failed: Array, elapsed: Array) -> Array:
        """The sum over `cycles`, where `failed` weighs the tests by how many came after them."""
        interval, seen = float(self.interval), float(self.plan.coverage)
        starts = float(self.first) + interval * (cycles - 1)
        finds = np.flatnonzero(seen * failed > 0)
        lags = interval * finds.astype(np.float64)

        def block(x: Array) -> Array:
            total = self._terms(row, starts, x[:, None], again=False).sum(axis=1)
            return total + self._terms(row, lags, x[:, None], True) @ failed[finds] * seen

        blocks = np.array_split(
            elapsed, min(len(elapsed), 1 + len(elapsed) * len(failed) // _CELLS)
        )
        missed = (1 - seen) * failed[0] if row == DOWN else 0
        return np.concatenate([block(x) for x in blocks]) + missed

    def _within(self, row: int, cycles: Array, elapsed: Array) -> Array:
        failed, out = self._failed_at_tests(int(cycles.max())), np.empty(len(cycles))
        for cycle in np.unique(cycles):
            here = cycles == cycle
            out[here] = self._total(row, cycle[None], failed[: int(cycle)][::-1], elapsed[here])
        return out

    def _summed(self, row: int, cycles: int, elapsed: Array) -> Array:
        weights = np.cumsum(self._failed_at_tests(cycles))[::-1]
        return self._total(row, np.arange(1.0, cycles + 1), weights, elapsed)

    def _solve(self, times: Array) -> Bounded:
        found = super()._solve(times)
        return Bounded(found.value, found.error * (1 + 1e14 * self._again[0].error))

    @cached_property
    def _wait(self) -> float:
        """The mean time from a failure to the next test, for a unit that began at a test."""
        law, interval = self._again[0], float(self.interval)
        count = _SUMMED
        narrow = np.diff(law.typical[-4:]).min(initial=np.inf) < 20 * interval
        if len(rough := law.density.corners()) or narrow:
            count = int(max([*rough, *law.typical]) / interval) + _SUMMED
        if count > _MOST_SUMMED:
            raise AccuracyError(
                f"the long-run mean needs a sum over {count:,} test intervals; "
                "ask for the mean over an interval, or use simulate()"
            )
        lags = interval * np.arange(count, dtype=np.float64)
        lags = lags[law.survival(lags) > 1e-20]
        summed = integrate(lambda x: _mass(law, lags, x[:, None]).sum(axis=1), [0, interval])
        end = np.array(interval * len(lags))  # the rest by the Euler-Maclaurin formula
        return summed + float(law.survival(end) / 2 + law.density(end) * interval / 12) * interval

    def _long_run(self, row: int) -> float:
        plan, seen = self.plan, float(self.plan.coverage)
        up, down = plan.life.mttf(), 0.0 if plan.repair is None else plan.repair.mttf()
        if np.inf in (up, down):
            raise UnsupportedError("the long-run mean needs a life and a repair with finite means")
        if not seen:
            return float(row == DOWN)
        down += self._wait + float(self.interval) * (1 - seen) / seen
        return {UP: up, DOWN: down, FAILING: 1}[row] / (up + down)

    def _exact_long_run(self, row: int) -> sympy.Expr:
        """Finds are a mean of τ·(Σ R(kτ) + (1 − σ)/σ) apart, and hold one life each."""
        if self.plan.repair is not None:
            self._refuse()
        k = sympy.Dummy("k", integer=True, positive=True)
        interval, seen = decimal(self.interval), decimal(self.plan.coverage)
        survives = substitute(self._head_formula(UP), {t: k * interval})
        cycle = interval * (1 / seen + sympy.Sum(survives, (k, 1, sympy.oo)))
        up = self.plan.life._exact_moment(1) / cycle
        return {UP: up, DOWN: 1 - up, FAILING: 1 / cycle}[row]

    def _stages(self, row: int) -> list[Stage]:
        self._refuse()

    def _refuse(self) -> NoReturn:
        raise UnsupportedError(
            f"a tested unit with the life {self.plan.life!r} and the repair {self.plan.repair!r} "
            "has no formula; give the parameters values and ask for numbers"
        )
