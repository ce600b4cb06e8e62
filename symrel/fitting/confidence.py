"""Confidence intervals of parameters and of measures, by Wald's method and by profile."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from symrel.algebra.evaluate import Array
from symrel.errors import AccuracyError, ModelError
from symrel.fitting.climb import Climber, Summit
from symrel.fitting.likelihood import Likelihood, Sums
from symrel.measures import names
from symrel.table import Table, Tabular

METHODS = {"wald": "Wald", "profile": "profile-likelihood"}


class Interval(NamedTuple):
    """The ends of an interval. One that the data leave open is the end of the parameter's range."""

    low: float
    high: float


@dataclass(frozen=True, repr=False, eq=False)
class Band(Tabular):
    """A measure of a fitted model with confidence limits, which hold point by point.

    `times` are where it was asked for: probabilities for a quantile, None for a scalar measure.
    """

    measure: str
    times: Any
    value: Any
    low: Any
    high: Any
    confidence: float
    method: str

    def to_table(self) -> Table:
        columns = {self.measure: self.value, "low": self.low, "high": self.high}
        if self.times is not None:
            columns = {"p" if self.measure == "quantile" else "t": self.times} | columns
        rows = list(zip(*(np.ravel(column).tolist() for column in columns.values()), strict=True))
        title = f"{percent(self.confidence)} {METHODS[self.method]} limits, point by point"
        return Table(tuple(columns), rows, title)


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def checked_confidence(confidence: Any) -> float:
    level = names.numbers(confidence, "the confidence")
    if level.ndim or not 0 < level < 1:
        raise ModelError(f"the confidence must be between 0 and 1, such as 0.95, not {confidence}")
    return float(level)


def normal_score(confidence: Any) -> float:
    """The half-width of a two-sided interval, in standard errors."""
    return -NormalDist().inv_cdf((1 - checked_confidence(confidence)) / 2)


def profile_end(likelihood: Likelihood, best: Summit, place: int, score: float) -> float:
    """The coordinate at which the profile has fallen by score²/2, on the side of `score`'s sign.

    It is infinite if the profile never falls so far.
    """
    from scipy.optimize import brentq

    covariance = np.linalg.inv(best.information)
    error = np.sqrt(covariance[place, place])
    ray = np.sign(score) * covariance[place] / error  # where the maximum moves, per standard error
    climber = Climber(likelihood, [i for i in range(len(ray)) if i != place])
    path = {0.0: (best.x, -abs(score))}

    def excess(distance: float) -> float:
        if distance not in path:
            inside = sorted(d for d, (_, gap) in path.items() if d < distance and gap < 0)
            last, x = inside[-1], path[inside[-1]][0]
            heading = (x - path[inside[-2]][0]) / (last - inside[-2]) if last else ray
            starts = x + (distance - last) * np.array([heading, ray * np.eye(len(ray))[place]])
            starts[:, place] = best.x[place] + distance * ray[place]
            start = starts[np.argmax(likelihood(starts, slopes=False).value)]
            found = climber.climb(start, rough=True)
            fall = min(max(best.value - found.value, 0.0), 1e4)
            path[distance] = found.x, np.sqrt(2 * fall) - abs(score)
        return float(path[distance][1])

    near, far = 0.0, min(0.36 * abs(score), 1 / error)
    while excess(far) < 0:
        reached = abs(best.x[place]) + far * error
        if far * error > 40 and (path[far][1] - path[near][1] < 1e-4 or reached > 340):
            return np.copysign(np.inf, score)
        near, far = far, far + max(far / 2, min(0.36 * abs(score), 1 / error))
    distance = brentq(excess, near, far, xtol=1e-4 if likelihood.is_solved else 1e-7)
    return float(best.x[place] + distance * ray[place])


def wald_limits(measure: Callable[[Array], Array], best: Summit, score: float) -> Array:
    """The delta method, for a measure on a scale without bounds."""
    root = np.linalg.cholesky(np.linalg.inv(best.information))
    steps = 1e-3 / np.maximum(1, abs(root).max(axis=0))
    slopes = [
        (measure(best.x + step * axis) - measure(best.x - step * axis)) / (2 * step)
        for axis, step in zip(root.T, steps, strict=True)
    ]
    middle = measure(best.x)
    half = np.where(np.isfinite(middle), score * np.linalg.norm(slopes, axis=0), 0.0)
    return np.array([middle - half, middle + half])


def profile_limits(
    measure: Callable[[Array], Any], likelihood: Likelihood, best: Summit, score: float
) -> list[float]:
    """The extremes of one number where the log-likelihood is within score²/2 of its maximum."""
    from scipy.optimize import minimize

    root = np.linalg.cholesky(np.linalg.inv(best.information))
    low, high = wald_limits(measure, best, 1.0)
    if not high > low:
        return [low, high]
    middle, error = (low + high) / 2, (high - low) / 2

    @cache
    def sums(*u: float) -> Sums:
        return likelihood((best.x + root @ u)[None])

    def room(u: Array) -> float:
        return max(sums(*u).value[0] - best.value + score**2 / 2, -1e6)

    def height(u: Array, side: int) -> float:
        return -side * (float(measure(best.x + root @ u)) - middle) / error

    def slope(u: Array, side: int) -> list[float]:
        return [(height(u + h, side) - height(u - h, side)) / 2e-4 for h in 1e-4 * np.eye(len(u))]

    inside = {"type": "ineq", "fun": room, "jac": lambda u: sums(*u).gradient[0] @ root}
    limits = []
    for side in (-1, 1):
        try:
            found = minimize(
                height,
                np.zeros(len(root)),
                args=(side,),
                method="SLSQP",
                jac=slope,
                constraints=inside,
                options={"ftol": 1e-8, "maxiter": 60},
            )
        except ModelError:
            found = None
        if found is None or not found.success or abs(room(found.x)) > 1e-5:
            raise AccuracyError(
                "a profile limit of this measure was not found, as happens when the data leave "
                "it open; method='wald' gives a rougher one"
            )
        limits.append(middle - side * found.fun * error)
    return limits
