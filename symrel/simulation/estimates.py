"""What a sample says: sums that can be merged, and the intervals they give."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from symrel.algebra.evaluate import Array
from symrel.measures.names import plain
from symrel.table import Table, Tabular

UNSTABLE = 0.1
"""Past this relative variance of the sample variance, a few draws carry the whole spread."""


@dataclass(frozen=True, repr=False, eq=False)
class Estimate(Tabular):
    """A sampled `value` with its confidence interval, from `low` to `high`.

    Each is a float, or an array shaped like the times. `conclusive` says where the interval is
    narrower than the value itself, and for a probability also than its complement.
    """

    value: Any
    low: Any
    high: Any
    conclusive: Any

    def contains(self, value: Any) -> Any:
        """Whether `value` lies in the interval."""
        inside = (self.low <= np.asarray(value, float)) & (np.asarray(value, float) <= self.high)
        return inside if np.ndim(inside) else bool(inside)

    def __getitem__(self, index: Any) -> "Estimate":
        parts = (np.asarray(x)[index] for x in (self.value, self.low, self.high))
        sure = np.asarray(self.conclusive)[index]
        value, low, high = map(plain, parts)
        return Estimate(value, low, high, sure if np.ndim(sure) else bool(sure))

    def __float__(self) -> float:
        return float(self.value)

    def to_table(self) -> Table:
        columns = (np.ravel(x).tolist() for x in (self.value, self.low, self.high))
        return Table(("value", "low", "high"), list(zip(*columns, strict=True)))

    def _complement(self) -> "Estimate":
        return Estimate(1 - self.value, 1 - self.high, 1 - self.low, self.conclusive)

    def _per(self, widths: Array) -> "Estimate":
        """As a rate; in no time at all, nothing is known of it."""
        high = np.where(widths > 0, self.high / widths, np.inf)
        return Estimate(
            self.value / widths, np.nan_to_num(self.low / widths), high, self.conclusive
        )

    def _where(self, condition: Any, other: "Estimate") -> "Estimate":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Estimate(*(np.where(condition, *pair) for pair in pairs))


def estimate(value: Any, low: Any, high: Any, *, ceiling: float = np.inf) -> Estimate:
    """An estimate of a quantity between zero and `ceiling`."""
    value, low, high = (np.clip(x, 0, ceiling) for x in (value, low, high))
    with np.errstate(invalid="ignore"):
        sharp = (high - low < np.minimum(value, ceiling - value)) | (low == np.inf)
    return Estimate(value, low, high, sharp)[()]


def ratio(top: Estimate, bottom: Estimate) -> Estimate:
    """The quotient, with an interval that holds whenever both of theirs do."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ends = [top.value, top.low, top.high], [bottom.value, bottom.high, bottom.low]
        value, low, high = np.divide(*ends)
    return estimate(value, np.nan_to_num(low), np.where(np.isnan(high), np.inf, high))


def stacked(estimates: Any) -> Estimate:
    """Estimates of single values, as one of an array."""
    fields = ("value", "low", "high", "conclusive")
    return Estimate(*(np.array([getattr(one, name) for one in estimates]) for name in fields))


def proportion(hits: Any, runs: int, confidence: float) -> Estimate:
    """The exact binomial (Clopper–Pearson) interval."""
    from scipy.special import betainccinv, betaincinv

    hits, tail = np.asarray(hits, float), (1 - confidence) / 2
    low = np.where(hits > 0, betaincinv(np.maximum(hits, 1), runs - hits + 1, tail), 0.0)
    high = np.where(hits < runs, betainccinv(hits + 1, np.maximum(runs - hits, 1), tail), 1.0)
    return estimate(hits / runs, low, high, ceiling=1)


@dataclass(frozen=True)
class Moments:
    """The size, mean and largest value of a sample, and its summed central powers 2 to 4."""

    count: int
    mean: Any
    second: Any
    third: Any
    fourth: Any
    largest: Any

    @classmethod
    def of(cls, sample: Array) -> Self:
        """Along the last axis."""
        with np.errstate(invalid="ignore", over="ignore"):
            mean = sample.mean(axis=-1)
            off = sample - mean[..., None]
            square = off * off
            third, fourth = (np.einsum("...i,...i", square, other) for other in (off, square))
            return cls(sample.shape[-1], mean, square.sum(-1), third, fourth, sample.max(axis=-1))

    @classmethod
    def brief(cls, sample: Array) -> Self:
        """Without the third and fourth powers, which only `unstable` and `variance` need."""
        mean = sample.mean(axis=-1)
        off = sample - mean[..., None]
        second = np.einsum("...i,...i", off, off)
        return cls(sample.shape[-1], mean, second, 0.0, 0.0, sample.max(axis=-1))

    def __add__(self, other: "Moments") -> "Moments":
        count = self.count + other.count
        a, b = self.count / count, other.count / count
        with np.errstate(invalid="ignore", over="ignore"):
            gap, both = other.mean - self.mean, count * a * b
            second = self.second + other.second + both * gap**2
            third = self.third + other.third + both * (a - b) * gap**3
            third += 3 * gap * (a * other.second - b * self.second)
            fourth = self.fourth + other.fourth + both * (a * a - a * b + b * b) * gap**4
            fourth += 6 * gap**2 * (a * a * other.second + b * b * self.second)
            fourth += 4 * gap * (a * other.third - b * self.third)
            mean = a * self.mean + b * other.mean
        return Moments(count, mean, second, third, fourth, np.maximum(self.largest, other.largest))

    def unstable(self, limit: float = UNSTABLE) -> Any:
        """Whether the spread rests on a few draws, as it does when the tail is heavy."""
        with np.errstate(invalid="ignore", over="ignore"):
            return ~(self.fourth <= limit * self.second**2)

    def average(
        self, confidence: float, *, step: Any = 0.0, scale: Any = 1.0, ceiling: float = np.inf
    ) -> Estimate:
        """The mean of values that are never negative, times `scale`.

        The interval is that of a gamma law with the mean and variance of the estimate, which is
        the exact Poisson interval for rare counts and Student's for bell-shaped samples. It allows
        for one more draw as far out as the farthest, or `step` from the mean if that is more.
        """
        from scipy.special import ndtri, stdtrit

        tail, freedom = (1 - confidence) / 2, max(self.count - 1, 1)
        variance = self.second / freedom
        error = variance / self.count * (stdtrit(freedom, tail) / ndtri(tail)) ** 2
        above = np.maximum(self.largest - self.mean, step) / self.count
        below = np.minimum(self.mean, np.maximum(np.sqrt(variance), step)) / self.count
        low = _gamma_quantile(self.mean - below, error + below**2, tail)
        high = _gamma_quantile(self.mean + above, error + above**2, 1 - tail)
        high = np.maximum(high, self.mean - ndtri(tail) * np.sqrt(error))  # for a tiny shape
        if self.count < 2:
            low, high = 0 * low, high + np.inf
        return estimate(self.mean * scale, low * scale, high * scale, ceiling=ceiling)

    def mean_life(self, confidence: float) -> Estimate:
        """The mean of lifetimes: without an upper end if their tail is too heavy to tell."""
        if self.largest == np.inf:
            return estimate(np.inf, np.inf, np.inf)
        skewed = self.unstable(max(UNSTABLE / 5, 10 / self.count))
        found = self.average(confidence, step=4 * self.largest if skewed else 0.0)
        if self.largest == 0 or self._heavy():
            return estimate(found.value, np.nan_to_num(found.low), np.inf)
        return found

    def variance(self, confidence: float) -> Estimate:
        """The variance of lifetimes, with an interval from their fourth moment."""
        if self.largest == np.inf:
            return estimate(np.inf, np.inf, np.inf)
        value = self.second / max(self.count - 1, 1)
        if self.second == 0 or self._heavy():
            return estimate(value, 0.0, np.inf)
        reach = max(self.largest - self.mean, np.sqrt(value)) ** 2
        spread = max(self.fourth - self.second**2 / self.count, 0.0)
        found = Moments(self.count, value, spread, 0, 0, max(reach, value)).average(confidence)
        dominated = reach**2 > self.fourth / 2 and reach > self.second / 20
        return estimate(value, found.low, np.inf) if dominated else found

    def _heavy(self) -> bool:
        return self.count < 30 or bool(self.unstable(max(UNSTABLE, 30 / self.count)))


def _gamma_quantile(mean: Any, variance: Any, level: float) -> Any:
    from scipy.special import gammaincinv, ndtri

    with np.errstate(all="ignore"):
        shape = mean**2 / variance
        skewed = gammaincinv(np.minimum(shape, 1e6), level) * variance / mean
        normal = mean + ndtri(level) * np.sqrt(variance)
    return np.where(mean > 0, np.where(shape < 1e6, skewed, normal), 0.0)
