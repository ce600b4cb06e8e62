"""The numeric route of a system: its components' probabilities through the decision diagram."""

from collections.abc import Callable
from typing import Any

import numpy as np
from flint import arb

from symrel.algebra.arithmetic import Arithmetic, Pair, Value
from symrel.algebra.bounded import EPS, UNDERFLOW, Bounded
from symrel.algebra.floats import Floats
from symrel.logic.analysis import Logic
from symrel.systems.batches import Batches

_PASS_ERROR = 1e-12
"""The relative error that `Logic` allows itself in a backward pass."""


class Numbers:
    """One system at the points of one numeric arithmetic.

    A column has a row for each component: a two-dimensional `Bounded`, or an array of balls.
    """

    def __init__(self, logic: Logic, batches: Batches, kind_of: Any, at: Arithmetic) -> None:
        self.logic, self.kinds, self.kind_of, self.at = logic, batches.kinds, kind_of, at
        if isinstance(at, Floats):
            self.up, self.down = (side[kind_of] for side in batches.states(at))
        else:
            self.up, self.down = (self.column(lambda m, s=s: m._state_once(at)[s]) for s in (0, 1))

    def column(self, each: Callable[..., Value]) -> Any:
        """A value of each component, computed once for all that are alike."""
        rows = [each(kind) for kind in self.kinds]
        if isinstance(self.at, Floats):
            return Bounded.stack(rows, self.at.size)[self.kind_of]
        return np.array(rows, dtype=object)[self.kind_of]

    def through(self, method: Callable[..., Any], own_error: float = _PASS_ERROR) -> list[Any]:
        """The results of one of `Logic`'s passes, which are sums of products of the inputs."""
        if not isinstance(self.at, Floats):
            results = method(self.up[:, None], self.down[:, None])
            balls = np.frompyfunc(arb, 1, 1)
            return [balls(result[..., 0]) for result in _several(results)]
        # Each product has at most one factor from each component, so relative errors add. An
        # input known only roughly (it is tiny) can also move a result by no more than its error.
        values = np.array([self.up.value, self.down.value])
        errors = np.array([self.up.error, self.down.error])
        shares = np.where(errors == 0, 0.0, errors / np.maximum(values, 0))
        rough = ~(shares < 1e-13)
        fine = np.where(rough, 0, shares).max(axis=0, initial=0).sum(axis=0)
        coarse, slack = (np.where(rough, x, 0).sum(axis=(0, 1)) for x in (shares, errors))
        rounding = own_error + 4 * EPS * len(self.kind_of)
        floor = UNDERFLOW * 1e6
        known = np.isfinite(values).all(axis=(0, 1))
        inputs = np.where(known, np.clip(values, 0, 1), 0.5)
        return [
            Bounded(
                np.where(known, result, np.nan),
                abs(result) * (fine + rounding) + np.fmin(abs(result) * coarse, slack) + floor,
            )
            for result in _several(method(*inputs))
        ]

    def state(self) -> Pair:
        up, down = self.through(self.logic.probability, 0.0)
        return up, down

    def weights(self) -> list[Any]:
        """P(Mᵢ), and the probability of the reversed modulus."""
        return self.at.once((self, "weights"), lambda: self.through(self.logic.criticality))

    def shares(self, side: int) -> Any:
        """The part of the system's flow out of one side that each component causes."""
        forward, reverse = self.weights()
        caused = self.column(lambda m: m._flow(self.at, side)) * forward
        if self.logic.is_coherent:
            return caused
        return caused + self.column(lambda m: m._flow(self.at, 1 - side)) * reverse

    def flow(self, side: int) -> Value:
        still = all(m._timeless or (side and not m._recovers) for m in self.kinds)
        if still and (self.logic.is_coherent or all(m._timeless for m in self.kinds)):
            return self.at.value(0)
        return self.shares(side).sum(0)


def _several(results: Any) -> Any:
    return results if isinstance(results, tuple) else (results,)
