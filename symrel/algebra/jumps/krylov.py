"""p(t) of a large stiff chain over a window of time, from a few balance solutions.

M = σ·(σ − Q)⁻¹ moves a distribution on by an exponential time. It is found without cancellation
however stiff Q is, and exp(Q·t) is a smooth function of it, which Arnoldi's method approximates.
Every state is measured against its own entry of p·M, so rare states keep their digits.
"""

from functools import cache
from math import comb, factorial
from typing import Any

import numpy as np

from symrel.algebra.bounded import Bounded
from symrel.algebra.evaluate import Array
from symrel.algebra.jumps.reduction import Reduction
from symrel.progress import progress

SHIFT = 14.0
"""σ times the length of the window."""
OPENS = 0.25
"""The share of its length after which a window holds, as a rule."""
_DIMENSIONS = 72
_SQUARINGS = 8
_UNREACHED = 1e-255  # on the scale of `uniform.WHOLE`, far below the smallest float


class Unconverged(Exception):
    """The window is too long for what happens in it."""


@cache
def _pade() -> tuple[Any, Any]:
    """The zeros and poles of the (7, 8) Padé approximant of exp."""

    def roots(degree: int) -> Any:
        terms = [comb(degree, k) * factorial(15 - k) / factorial(15) for k in range(degree + 1)]
        return np.polynomial.Polynomial(terms).roots()

    return roots(7), -roots(8)


def _exponential(hessenberg: Array, share: float) -> Array:
    """M⁻¹·exp(σ·t·(1 − M⁻¹)) applied to the first basis vector, without inverting M."""
    unit = np.eye(len(hessenberg))
    exponent = (hessenberg - unit) * (SHIFT * share / 2**_SQUARINGS)
    zeros, poles = _pade()
    core = np.linalg.inv(hessenberg - exponent / poles[-1])
    for zero, pole in zip(zeros, poles, strict=False):
        core = np.linalg.solve(hessenberg - exponent / pole, hessenberg - exponent / zero) @ core
    power, result = (hessenberg @ core).real, core.real[:, 0]
    for _ in range(_SQUARINGS):
        result, power = power @ result, power @ power
    return result


class Window:
    """From the distribution `start`. `solver` balances the rates with a leak of σ everywhere."""

    def __init__(self, solver: Any, sigma: float, start: Array, opens: float) -> None:
        self.solver, self.sigma, self.opens = solver, sigma, opens
        self.noise = 2e-12 if isinstance(solver, Reduction) else 1e-11
        scale = solver.left(start) * sigma
        self.size, self.live = len(start), np.flatnonzero(scale > _UNREACHED)
        self.scale = scale[self.live]
        with np.errstate(all="ignore"), progress("solving the stiff chain") as advance:
            self.moved = self._moved(np.ones(len(self.live)), self.scale)
            self._build(advance)
        del self.solver, self.moved

    def _spread(self, values: Array) -> Array:
        whole = np.zeros((self.size, *values.shape[1:]))
        whole[self.live] = values
        return whole

    def _moved(self, vector: Array, guess: Array) -> Array:
        source = self._spread(vector * self.scale * self.sigma)
        if isinstance(self.solver, Reduction):
            return self.solver.left(source)[self.live] / self.scale
        return self.solver.left(source, self._spread(guess))[self.live] / self.scale

    def _applied(self, vector: Array) -> Array:
        if isinstance(self.solver, Reduction):
            return self._moved(vector, self.scale)
        lift = 1.5 * abs(vector).max()  # the iteration needs a source that is not negative
        return self._moved(vector + lift, lift * self.moved * self.scale) - lift * self.moved

    def _build(self, advance: Any) -> None:
        size = len(self.scale)
        basis, matrix = np.empty((_DIMENSIONS + 1, size)), np.zeros((_DIMENSIONS + 1, _DIMENSIONS))
        basis[0], shares = 1, (self.opens, (self.opens + 1) / 2, 1.0)
        earlier: list[tuple[Array, Array]] = []
        gaps: list[float] = []
        for count in range(1, _DIMENSIONS + 1):
            vector = self._applied(basis[count - 1]) if count > 1 else self.moved.copy()
            for _ in range(2):
                parts = basis[:count] @ vector / size
                vector -= parts @ basis[:count]
                matrix[:count, count - 1] += parts
            matrix[count, count - 1] = rest = np.sqrt(vector @ vector / size)
            basis[count] = vector / rest
            self.matrix = self.rougher = matrix[:count, :count]
            self.basis = basis[:count]
            advance()
            if abs(vector).max() < self.noise / 100:  # the basis spans all that can happen
                return
            if count > 6 and count % 2:
                continue
            found = np.array([_exponential(self.matrix, share) for share in shares]) @ self.basis
            if len(earlier) == 2:
                # At last the far tails are given up; their sums then show a large error.
                counted = self.scale > 1e-25 * self.scale.max() * (count > _DIMENSIONS - 16)
                changes = (abs(found - other) / (1 + abs(found)) for _, other in earlier)
                gap = max(np.max(change[:, counted]) for change in changes)
                gaps.append(gap)
                # Where rounding stops the progress, the error shows how far it got.
                if gap <= 30 * self.noise or (gap < 1e-7 and gap > min(gaps[:-2], default=1) / 2):
                    self.rougher = earlier[-1][0]
                    return
            earlier = [*earlier[-1:], (self.matrix, found)]
        raise Unconverged

    def projected(self, weights: Any = None) -> Array:
        """The basis vectors as distributions (states, count), or their weighted sums."""
        vectors = (self.basis * self.scale).T
        return self._spread(vectors) if weights is None else weights[:, self.live] @ vectors

    def at(self, shares: Array, projected: Array) -> Bounded:
        """The `projected` sums at shares of the window's length."""
        fine, rough = np.zeros((2, len(self.matrix), len(shares)))
        for column, share in enumerate(shares):
            fine[:, column] = _exponential(self.matrix, share)
            rough[: len(self.rougher), column] = _exponential(self.rougher, share)
        value = projected @ fine
        error = abs(projected @ (fine - rough)) + self.noise * (projected[:, :1] + abs(value))
        return Bounded(np.maximum(value, 0), error)
