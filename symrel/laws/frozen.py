"""Frozen scipy.stats distributions as laws."""

from functools import cached_property
from typing import Any

import numpy as np

from symrel.algebra.arithmetic import Arithmetic, Pair, Value
from symrel.algebra.bounded import EPS, Bounded
from symrel.algebra.evaluate import Array
from symrel.algebra.floats import CALL_ERROR
from symrel.algebra.quadrature import to_infinity
from symrel.errors import ModelError, UnsupportedError, UsageError
from symrel.laws.law import Law
from symrel.laws.standard import Exponential, Gamma, LogNormal, Weibull

_NEGLIGIBLE = 1e-9
_FAMILIES = {
    "expon": lambda scale: Exponential(mean=scale),
    "weibull_min": lambda c, scale: Weibull(shape=c, scale=scale),
    "gamma": lambda a, scale: Gamma(shape=a, scale=scale),
    "erlang": lambda a, scale: Gamma(shape=a, scale=scale),
    "lognorm": lambda s, scale: LogNormal(mu=np.log(scale), sigma=s),
}


def _parameters(distribution: Any) -> dict[str, Any]:
    shapes = [name.strip() for name in (distribution.dist.shapes or "").split(",") if name]
    positional = dict(zip([*shapes, "loc", "scale"], distribution.args, strict=False))
    return {"loc": 0, "scale": 1} | positional | distribution.kwds


def from_scipy(distribution: Any, what: str, *, signed: bool = False) -> Law:
    """The law of a frozen distribution: one of symrel's own families where that is the same.

    Only a `signed` distribution, which is not one of a duration, may be negative with more than a
    negligible chance.
    """
    if not (hasattr(distribution, "dist") and hasattr(distribution.dist, "pdf")):
        raise UsageError(f"{what} must be a frozen continuous distribution, as weibull_min(2) is")
    law = Frozen(distribution=distribution)
    low = distribution.support()[0]
    if np.ndim(low) or np.isnan(low):
        raise ModelError(f"{what} is {law!r}, whose parameters are not valid single numbers")
    if low < 0 and not signed and distribution.cdf(0) > _NEGLIGIBLE:
        raise ModelError(f"{what} is {law!r}, which can be negative; truncate it at zero")
    values = _parameters(distribution)
    if distribution.dist.name in _FAMILIES and values.pop("loc") == 0:
        return _FAMILIES[distribution.dist.name](**values)  # type: ignore[operator]
    return law


class Frozen(Law):
    """A scipy distribution, for numeric work. It is as accurate as scipy's density."""

    _fields = ("distribution",)
    distribution: Any

    def __init__(self, *, distribution: Any) -> None:
        self._set(distribution=distribution)

    @cached_property
    def _key(self) -> Any:
        import scipy.stats

        family = self.distribution.dist
        if type(getattr(scipy.stats, str(family.name), None)) is not type(family):
            return id(self.distribution)  # a user's own class may hold more than its parameters
        return self.distribution.dist.name, tuple(sorted(_parameters(self.distribution).items()))

    def __repr__(self) -> str:
        given = ", ".join(f"{k}={v}" for k, v in _parameters(self.distribution).items())
        return f"scipy.stats.{self.distribution.dist.name}({given})"

    def _logs(self, at: Arithmetic, *methods: str) -> list[Value]:
        if at.symbolic:
            raise UnsupportedError(f"{self!r} has no formula; ask for values at numeric times")
        low, high = self.distribution.support()

        def one(method: str, times: Array) -> Bounded:
            value = getattr(self.distribution, method)(times)
            far = (value < -9) & (times > 0) & (times < np.inf)
            if method == "logsf" and high == np.inf and far.any():
                # Many of scipy's survival functions are 1 − F, so the tail comes from the density.
                tail = to_infinity(lambda x: self.distribution.pdf(x)[None], times[far])[0]
                value[far] = np.where(tail > 1e-280, np.log(tail), value[far])
            error = np.where(np.isinf(value), 0.0, CALL_ERROR + 4 * EPS * abs(value))
            # Inside the support, scipy's underflow only tells that the value is tiny.
            lost = ((value == -np.inf) | (abs(value + 725) < 21)) & (low < times) & (times < high)
            return Bounded(np.where(lost, -1e6, value), np.where(lost, 1e6 - 703, error))

        return at.call(lambda times: [one(method, times) for method in methods], at.t, logs=True)

    def _state(self, at: Arithmetic) -> Pair:
        if at.steady:
            return at.value(0), at.value(1)
        up, down = self._logs(at, "logsf", "logcdf")
        return up, down

    def _density(self, at: Arithmetic) -> Value:
        return at.value(0) if at.steady else self._logs(at, "logpdf")[0]

    def _numeric_quantile(self, p: Array, q: Array) -> Array:
        return np.where(p <= 0.5, self.distribution.ppf(p), self.distribution.isf(q))

    def _draw(self, rng: np.random.Generator, size: int) -> Array:
        return np.asarray(self.distribution.rvs(size, random_state=rng), dtype=float)
