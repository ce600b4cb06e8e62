"""exp(Q·t) of a small generator, with every entry accurate relative to itself.

A short step is a series of non-negative terms. Squaring adds only non-negative products, and
scaling each row back to a sum of 1 stops the error from doubling with every square.
"""

import math
from typing import Any

import numpy as np
from flint import arb, arb_mat, ctx

from symrel.algebra.bounded import EPS, Bounded
from symrel.algebra.evaluate import Array
from symrel.algebra.jumps.layout import Split, sparse

FLOOR = 1e-306
"""The absolute error that underflow leaves in a probability."""
_FADED = 1e-30  # below this the passing states no longer show in the others
_LOST = 1e-250  # a product this small has lost entries that mattered


def _series(first: Array, hop: Any) -> list[Array]:
    """first·hopʲ/j!, for as many j as change some entry of the sum."""
    terms, total = [first], first.copy()
    while (terms[-1] > EPS / 8 * total).any():
        terms.append(terms[-1] @ hop / len(terms))
        total += terms[-1]
    return terms


def _stochastic(matrix: Array) -> Array:
    matrix /= matrix.sum(axis=-1, keepdims=True)
    matrix[matrix < 1e-308] = 0  # subnormal numbers are slow
    return matrix


def _alike(a: Array, b: Array) -> bool:
    return bool((abs(a - b) <= 32 * EPS * a + 1e-300).all())


class Squares:
    """The transition matrices over 1, 2, 4, … steps, from which any time is put together."""

    def __init__(self, rates: Array, initial: Array, passing: int) -> None:
        exits = rates.sum(axis=1)
        self.step = 2.0 ** -math.frexp(exits.max())[1]
        self.pace = exits.max() * self.step
        self.hop = (rates + np.diag(exits.max() - exits)) * self.step
        self.passing, self.start = passing, np.array(_series(initial, self.hop))
        self.relative = EPS * (200 + 4 * len(rates))
        # Each level has the whole matrix, its passing block over exp(scale), and that scale.
        self.levels: list[tuple[Array, Array, float]] = []
        self.settled = False
        self.peak: float | None = None

    def _first(self) -> Array:
        size = len(self.hop)
        rows, columns = np.nonzero(self.hop)
        hop = (
            self.hop if size < 100 else sparse(self.hop[rows, columns], rows, columns, (size, size))
        )
        term, total, count = np.eye(size), np.eye(size), 0
        while (term > EPS / 8 * total).any():
            count += 1
            term = hop @ term / count
            total += term
        return _stochastic(total)

    def _level(self, number: int) -> tuple[Array, Array, float]:
        cut = self.passing
        if not self.levels:
            whole = self._first()
            self.levels.append((whole, whole[:cut, :cut], 0.0))
        while len(self.levels) <= number:
            whole, block, scale = self.levels[-1]
            if not self.settled:
                last, whole = whole, _stochastic(whole @ whole)
                self.settled = not whole[:, :cut].any() and _alike(whole, last)
            if scale == 0 and whole[:cut, :cut].max(initial=0) > _FADED:
                block = whole[:cut, :cut]
            elif cut:
                if self.peak is None:
                    last, block = block, block @ block
                    peak = max(block.max(), _LOST)
                    block = block / peak * (peak > _LOST)
                    self.peak = peak if _alike(block, last) else None  # the same from now on
                scale = max(2 * scale + math.log(self.peak or peak), -1e300)
            self.levels.append((whole, block, scale))
        return self.levels[number]

    def sums(self, times: Array, weights: Any) -> Split:
        """weights·p(t) at finite times."""
        cut = self.passing
        rest = np.fmod(times, self.step) / self.step
        whole = np.power.outer(rest, np.arange(len(self.start))) @ self.start
        whole *= np.exp(-self.pace * rest)[:, None]
        part, scale = whole[:, :cut].copy(), np.zeros(len(times))
        lost = np.zeros(len(times), dtype=bool)
        fraction, top = np.frexp(times)
        digits = np.ldexp(fraction, 53).astype(np.int64)
        top = np.where(times > 0, top - int(math.log2(self.step)), 0)
        for number in range(max(0, top.min() - 53), top.max()):
            shift = number + 53 - top
            rows = np.flatnonzero((shift >= 0) & ((digits >> np.clip(shift, 0, 53)) & 1 == 1))
            if not len(rows):
                continue
            matrix, block, fading = self._level(number)
            whole[rows] = whole[rows] @ matrix
            if cut:
                moved = part[rows] @ block
                mass = moved.sum(axis=1)
                gone = mass < _LOST
                lost[rows] |= gone
                mass[gone] = cut * _LOST
                part[rows] = moved / mass[:, None]
                scale[rows] += fading + np.log(mass)
        floor = np.where(times > 0, FLOOR, 0.0)
        return Split(
            weighed(weights[:, cut:], whole[:, cut:], self.relative, floor),
            weighed(weights[:, :cut], part, self.relative, np.where(lost, 1.0, floor)),
            Bounded(scale, 64 * EPS * abs(scale)),
        )


def weighed(weights: Any, vectors: Array, relative: Any, floor: Any) -> Bounded:
    """weights·vectorsᵀ, for vectors that are right to `relative`, or else to `floor`."""
    sizes = abs(weights)
    size = sizes @ abs(vectors.T)
    depth = 16 * EPS * abs(np.log(size + FLOOR))  # exp(−x) magnifies the error of x
    reach = np.asarray(sizes.sum(axis=1))[:, None] > 0
    return Bounded(weights @ vectors.T, (relative + depth) * size + reach * floor)


def scattered(rates: Array, initial: Array, times: Array) -> Array:
    """p (cases, states), where each case has its own rates, start and time."""
    unit, exits = np.eye(rates.shape[1]), rates.sum(axis=2)
    pace = exits.max(axis=1)
    squarings = np.maximum(np.frexp(pace)[1] + np.frexp(times)[1], 0) * (pace * times > 0)
    hop = rates + (pace[:, None] - exits)[:, :, None] * unit
    hop *= np.ldexp(times, -squarings)[:, None, None]
    term, total, count = unit, unit + 0 * hop, 0
    while (term > EPS / 8 * total).any():
        count += 1
        term = term @ hop / count
        total += term
    total = _stochastic(total)
    for level in range(squarings.max()):
        cases = squarings > level
        total[cases] = _stochastic(total[cases] @ total[cases])
    return np.einsum("ci,cij->cj", initial, total)


def in_balls(size: int, edges: list[tuple[int, int, arb]], initial: list[arb], time: arb) -> Any:
    """p(t) to the working precision, for any time however small or large."""
    exits = [arb(0)] * size
    for source, _, rate in edges:
        exits[source] += rate
    pace = max(total.upper() for total in exits) * 2
    if pace.is_zero() or time.is_zero():
        return initial
    # A step of 2^−spare leaves each term of the series that much below the one before.
    spare = math.isqrt(ctx.prec)
    squarings = max(0, int(float((pace * time).log()) / math.log(2)) + 1 + spare)
    with ctx.workprec(ctx.prec + squarings + 20):
        step = time / arb(2) ** squarings
        hops = [(i, i, (pace - exits[i]) * step) for i in range(size)]
        hops += [(source, target, rate * step) for source, target, rate in edges]
        # A path has fewer than `size` edges, and each loop added to it costs a factor pace·step.
        counts = range(1, size + ctx.prec // spare + 4)
        factor = (-pace * step).exp() * arb(1, arb(2) ** -ctx.prec)
        if not squarings:
            return [p * factor for p in _summed(initial, hops, counts)]
        hop, term = arb_mat(size, size), arb_mat(size, size)
        for source, target, weight in hops:
            hop[source, target] += weight
            term[source, source] = 1
        total = term
        for count in counts:
            term = term * hop / count
            total += term
        total *= factor
        for _ in range(squarings):
            total *= total
        return (arb_mat([initial]) * total).entries()


def _summed(first: list[arb], hops: list[tuple[int, int, arb]], counts: range) -> list[arb]:
    """Σ first·hopʲ/j!, edge by edge."""
    term = total = first
    for count in counts:
        moved = [arb(0)] * len(first)
        for source, target, weight in hops:
            moved[target] += term[source] * weight
        term = [p / count for p in moved]
        total = [a + b for a, b in zip(total, term, strict=True)]
    return total
