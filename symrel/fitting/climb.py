"""Newton's method on a log-likelihood, safe far from the maximum and on flat ground."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from symrel.algebra.evaluate import Array
from symrel.fitting.likelihood import Likelihood, Sums

_MOST_STEPS = 120


@dataclass
class Summit:
    """Where a climb ended. It is `regular` if that is a maximum with curvature in all directions.

    `information` is minus the Hessian, over the coordinates that were free. A climb that is
    `rising` was stopped while it still gained.
    """

    x: Array
    value: float
    information: Array
    regular: bool = False
    rising: bool = False

    def holds(self, x: Array) -> bool:
        """Whether a point is within a small part of a standard error of this one."""
        return bool((x - self.x) @ self.information @ (x - self.x) < 0.1)


class Climber:
    """Climbs in the `free` coordinates, leaving the others as they are."""

    def __init__(self, likelihood: Likelihood, free: Sequence[int] | None = None) -> None:
        self.likelihood = likelihood
        self.free = list(range(len(likelihood.space.axes)) if free is None else free)
        self.basis = np.eye(len(likelihood.space.axes))[:, self.free]

    def _at(self, *points: Array) -> Sums:
        return self.likelihood(np.vstack(points), slopes=self.free)

    def _curvature(self, x: Array, here: Sums, central: bool) -> tuple[Array, Array] | None:
        """(directions, minus the Hessian along them), by differences of the gradient.

        The directions are scaled so that a unit step changes the model about equally along each.
        """
        spread = np.nan_to_num(self.basis.T @ np.clip(here.spread[0], -1e100, 1e100) @ self.basis)
        sizes, axes = np.linalg.eigh(spread)
        directions = self.basis @ axes / np.sqrt(np.clip(sizes, 1, 1e14))
        step = 2e-3 if self.likelihood.is_solved else 1e-4
        for signs in ([1, -1], [1], [-1]) if central else ([1], [-1]):
            points = np.concatenate([x + sign * step * directions.T for sign in signs])
            near = self._at(points)
            if np.isfinite(near.value).all():
                changes = ((here.gradient - near.gradient) @ directions).reshape(len(signs), -1)
                matrix = (signs @ changes).reshape(len(sizes), -1) / (step * len(signs))
                if np.isfinite(matrix).all():
                    return directions, matrix / 2 + matrix.T / 2
        return None

    def _advance(self, x: Array, here: Sums, step: Array) -> tuple[Array, Sums] | None:
        """A point along `step` that is higher."""
        for halvings in range(14):
            there = self._at(x + step)
            if there.value[0] > here.value[0]:
                # Far out the log-likelihood is exponential, and Newton's steps are too short.
                while not halvings and there.value[0] - here.value[0] > 20 * self.likelihood.events:
                    beyond = self._at(x + 2 * step)
                    if not beyond.value[0] > there.value[0]:
                        break
                    step, here, there = 2 * step, there, beyond
                return x + step, there
            step = step / 3
        return None

    def climb(self, x: Array, known: Sequence[Summit] = (), *, rough: bool = False) -> Summit:
        """Go up from `x`, and stop early on reaching one of the `known` maxima.

        A `rough` climb wants only the height, and so does not judge where it ends.
        """
        here, kept = self._at(x), None
        reach, idle, rising = 2.0, 0, True
        for number in range(_MOST_STEPS if self.basis.size and here.value[0] > -np.inf else 0):
            if reached := next((summit for summit in known if summit.holds(x)), None):
                return reached
            if len(x) > 2 and number % 4 == 3 and self.likelihood.is_spike(x):
                break
            if (curvature := kept or self._curvature(x, here, central=False)) is None:
                break
            step, promise = _newton(here, *curvature)
            if not np.isfinite(promise):
                break
            longest = abs(step).max()
            if rough and promise < 1e-7 and longest < 1e-2:
                return Summit(x + step, here.value[0] + promise / 2, np.empty((0, 0)))
            if promise < 1e-7 and longest < 1e-2:  # the gain would be lost in rounding errors
                there = self._at(x + step)
                found = (x + step, there) if there.value[0] > here.value[0] - 1e-6 else None
                idle += 3 if promise < 1e-11 else 1
            else:
                found = self._advance(x, here, step * min(1, reach / longest))
                idle += found is not None and found[1].value[0] - here.value[0] < 1e-9
            if kept and not found:
                kept = None
                continue
            if found:
                # Where each gradient takes many solutions, the curvature is updated, not measured.
                cheaply = self.likelihood.is_solved and number % 8 < 7
                change = here.gradient[0] - found[1].gradient[0]
                kept = _updated(*curvature, found[0] - x, change) if cheaply else None
                reach = max(2.0, 2 * abs(found[0] - x).max())
                x, here = found
            if not found or idle >= 3:
                rising = promise > 1e-3
                break
        value = float(here.value[0])
        if rough or value == -np.inf:
            return Summit(x, value, np.empty((0, 0)))
        return self._judged(x, here, rising)

    def _judged(self, x: Array, here: Sums, rising: bool) -> Summit:
        value = float(here.value[0])
        if (curvature := self._curvature(x, here, central=True)) is None:
            return Summit(x, value, np.zeros((len(x), len(x))), rising=rising)
        directions, matrix = curvature
        step, promise = _newton(here, directions, matrix)
        sizes = np.linalg.eigvalsh(matrix)
        noise = (1e-5 if self.likelihood.is_solved else 1e-8) * sizes[-1]
        regular = sizes[0] > max(1e-5, noise) and promise < 1e-6 and abs(step).max() < 3e-3
        back = np.linalg.inv(directions)
        return Summit(x, value, back.T @ matrix @ back, bool(regular), rising and not regular)


def _updated(
    directions: Array, matrix: Array, step: Array, change: Array
) -> tuple[Array, Array] | None:
    """The BFGS update for a step and the fall of the gradient; None on convex ground."""
    step, change = step @ np.linalg.pinv(directions).T, change @ directions
    foreseen = matrix @ step
    if not (np.linalg.eigvalsh(matrix)[0] > 0 and 0.2 < step @ change / (step @ foreseen) < 5):
        return None
    learnt = np.outer(change, change) / (step @ change)
    return directions, matrix + learnt - np.outer(foreseen, foreseen) / (step @ foreseen)


def _newton(here: Sums, directions: Array, matrix: Array) -> tuple[Array, float]:
    """The step, uphill even where the curvature has the wrong sign, and twice the gain it bodes."""
    sizes, axes = np.linalg.eigh(matrix)
    slopes = here.gradient[0] @ directions @ axes
    lengths = slopes / np.maximum(abs(sizes), 1e-12 * abs(sizes).max() + 1e-13)
    return directions @ axes @ lengths, float(slopes @ lengths)
