"""Random deviates as distributions with their means, and back."""

import math
from itertools import pairwise
from statistics import NormalDist
from typing import Any

from symrel.errors import ModelError, UnsupportedError
from symrel.laws.standard import Exponential, Gamma, LogNormal


def _require(holds: bool, tag: str, what: str) -> None:
    if not holds:
        raise ModelError(f"<{tag}> needs {what}")


def distribution(tag: str, args: list[float]) -> tuple[Any, float]:
    """The distribution of a deviate, and its mean. A histogram's bins come as bound, weight."""
    if tag == "lognormal-deviate":
        return _lognormal(args)
    first, second = args[:2]
    if tag in ("gamma-deviate", "beta-deviate"):
        _require(first > 0 and second > 0, tag, "two positive arguments")
    if tag == "gamma-deviate":
        return Gamma(shape=first, scale=second), first * second
    from scipy import stats

    if tag == "beta-deviate":
        return stats.beta(first, second), first / (first + second)
    if tag == "uniform-deviate":
        _require(first < second, tag, "a lower bound below its upper bound")
        return stats.uniform(first, second - first), (first + second) / 2
    if tag == "normal-deviate":
        _require(second > 0, tag, "a positive standard deviation")
        return stats.norm(first, second), first
    bounds, weights = [first, *args[1::2]], args[2::2]
    _require(all(low < high for low, high in pairwise(bounds)), tag, "bounds that rise")
    _require(
        min(weights) >= 0 < sum(weights), tag, "weights that are positive or zero, not all zero"
    )
    middles = [(low + high) / 2 for low, high in pairwise(bounds)]
    mean = sum(m * w for m, w in zip(middles, weights, strict=True)) / sum(weights)
    return stats.rv_histogram((weights, bounds), density=False).freeze(), mean


def _lognormal(args: list[float]) -> tuple[Any, float]:
    tag = "lognormal-deviate"
    if len(args) == 2:
        mu, sigma = args
        _require(sigma > 0 and mu + sigma * sigma / 2 < 700, tag, "a positive sigma, a finite mean")
        return LogNormal(mu=mu, sigma=sigma), math.exp(mu + sigma * sigma / 2)
    mean, factor, level = args
    _require(mean > 0, tag, "a positive mean")
    _require(factor > 1, tag, "an error factor above 1")
    _require(0.5 < level < 1, tag, "a confidence level between 0.5 and 1")
    sigma = math.log(factor) / NormalDist().inv_cdf(level)
    return LogNormal(mu=math.log(mean) - sigma * sigma / 2, sigma=sigma), mean


def deviate(law: Any) -> tuple[str, list[float]]:
    """The tag and arguments that `distribution` turns into `law`."""
    if not getattr(law, "free_symbols", None):
        if isinstance(law, LogNormal):
            return "lognormal-deviate", [float(law.mu), float(law.sigma)]
        if isinstance(law, Gamma):
            return "gamma-deviate", [float(law.shape), float(law.scale)]
        if isinstance(law, Exponential):
            return "gamma-deviate", [1.0, law.mttf()]
        if type(law).__module__.startswith("scipy.stats") and (found := _of_scipy(law)):
            return found[0], [float(number) for number in found[1]]
    shown = getattr(getattr(law, "dist", None), "name", None) or repr(law)
    raise UnsupportedError(f"Open-PSA has no deviate for the distribution {shown}")


def _of_scipy(law: Any) -> tuple[str, list[float]] | None:
    family = getattr(law, "dist", law)
    if not hasattr(family, "shapes"):
        return None
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = dict(zip(names, getattr(law, "args", ()), strict=False)) | getattr(law, "kwds", {})
    loc, scale = given.get("loc", 0), given.get("scale", 1)
    if hasattr(family, "_hbins"):
        bounds, below = family._hbins * scale + loc, family.cdf(family._hbins)
        bins = zip(bounds[1:], below[1:] - below[:-1], strict=True)
        return "histogram", [bounds[0], *(number for pair in bins for number in pair)]
    match family.name:
        case "uniform":
            return "uniform-deviate", [loc, loc + scale]
        case "norm":
            return "normal-deviate", [loc, scale]
        case "lognorm" if loc == 0:
            return "lognormal-deviate", [math.log(scale), given["s"]]
        case "gamma" | "expon" if loc == 0:
            return "gamma-deviate", [given.get("a", 1), scale]
        case "beta" if (loc, scale) == (0, 1):
            return "beta-deviate", [given["a"], given["b"]]
    return None
