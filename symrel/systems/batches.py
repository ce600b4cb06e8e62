"""The states of many components at once, where their laws are of the commonest kinds."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from symrel.algebra.bounded import EPS, SMALLEST, Bounded
from symrel.algebra.floats import Floats
from symrel.laws.standard import Exponential, Weibull
from symrel.measures import Model
from symrel.systems.behaviour import Constant

_RANGE = 1e-150, 1e150
"""Parameters inside this range cannot overflow or underflow on their way into a formula."""


def _plain(*parameters: Any) -> list[float] | None:
    values = [float(p) if p.is_Number else np.nan for p in parameters]
    return values if all(_RANGE[0] < value < _RANGE[1] for value in values) else None


class Batches:
    """Distinct behaviours, with the constant, exponential and Weibull ones held as arrays."""

    def __init__(self, kinds: Sequence[Model]) -> None:
        self.kinds = kinds
        constants, lives, self.others = {}, {}, []
        for place, kind in enumerate(kinds):
            if type(kind) is Constant and (q := _plain(kind.probability)):
                constants[place] = q[0], not kind.probability.is_Float
            elif type(kind) is Exponential and (rate := _plain(kind.rate)):
                lives[place] = 1.0, 1 / rate[0]
            elif type(kind) is Weibull and (pair := _plain(kind.shape, kind.scale)):
                lives[place] = pair[0], pair[1]
            else:
                self.others.append(place)
        self.constants, self.lives = list(constants), list(lives)
        self.chance, self.rounded = np.reshape(list(constants.values()), (-1, 2)).T[..., None]
        self.shape, self.scale = np.reshape(list(lives.values()), (-1, 2)).T[..., None]

    def states(self, at: Floats) -> list[Bounded]:
        """The probabilities of being up and down, each with a row for every behaviour."""
        value, error = np.empty((2, 2, len(self.kinds), at.size))
        value[:, self.constants] = up, down = 1 - self.chance, self.chance
        error[:, self.constants] = EPS * (up + self.rounded * down), EPS * self.rounded * down
        singly = self.others
        if at.steady or np.any(at.t.error) or not self.lives:
            singly = singly + self.lives
        else:
            self._lives(at.t.value, value, error)
        for place in singly:
            for side, state in enumerate(self.kinds[place]._state_once(at)):
                value[side, place], error[side, place] = state.value, state.error
        return [Bounded(value[side], error[side]) for side in (0, 1)]

    def _lives(self, times: Any, value: Any, error: Any) -> None:
        rows = self.lives if len(self.lives) < len(self.kinds) else slice(None)
        exposure = np.atleast_1d(times) / self.scale
        lost = (exposure < SMALLEST) & (times > 0)
        drift = np.broadcast_to(EPS * (4 * self.shape + 2), exposure.shape)
        if (self.shape != 1).any():  # the shape itself may have been rounded
            logs = np.log(np.clip(exposure, SMALLEST, 1 / SMALLEST))
            drift = drift + EPS * self.shape * abs(logs)
            lost |= np.isinf(exposure)
            exposure = exposure**self.shape
        up, down = np.exp(-exposure), -np.expm1(-exposure)
        value[0, rows], value[1, rows] = up, down
        floor = np.where(lost, 1.0, 0.0) + np.where(times > 0, 1e-322, 0.0)
        error[0, rows] = up * (np.minimum(exposure, 800) * drift + 2 * EPS) + floor
        error[1, rows] = down * (drift + 2 * EPS) + floor
