"""Distributions of parameters, carried through to a measure by sampling."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Number
from typing import Any

import numpy as np
import sympy

from symrel.algebra.evaluate import Array, evaluate_formula
from symrel.algebra.floats import Floats
from symrel.algebra.symbols import ordered
from symrel.errors import LimitError, ModelError, UsageError
from symrel.fitting.confidence import checked_confidence, percent
from symrel.fitting.result import BySymbol, checked_measure
from symrel.fitting.sites import sites
from symrel.laws.law import Law
from symrel.measures import Model, names
from symrel.progress import progress
from symrel.table import Table, Tabular

MOST_VALUES = 200_000_000
"""The most draws and results that one call holds."""


@dataclass(frozen=True, repr=False, eq=False)
class Propagation(Tabular):
    """The distribution of a measure. Each summary is a float, or an array shaped like `times`.

    Axis 0 of `samples` runs over the draws, and `draws` holds the parameters that gave them.
    `outside` counts the draws that were left out because the model does not allow them.
    """

    measure: str
    times: Any
    samples: Array
    draws: Mapping[sympy.Symbol, Array]
    confidence: float
    outside: int
    notes: tuple[str, ...]

    @property
    def mean(self) -> Any:
        return names.plain(self.samples.mean(axis=0))

    @property
    def standard_deviation(self) -> Any:
        with np.errstate(invalid="ignore"):
            return names.plain(self.samples.std(axis=0, ddof=1))

    @property
    def standard_error(self) -> Any:
        """How far `mean` may be off because the number of samples is finite."""
        return self.standard_deviation / len(self.samples) ** 0.5

    def quantile(self, p: Any) -> Any:
        """The value that the measure stays below with probability p."""
        levels = names.numbers(p, "the quantile's p")
        if ((levels < 0) | (levels > 1)).any():
            raise ModelError(f"the quantile's p must be between 0 and 1, not {p}")
        method: Any = "linear" if np.isfinite(self.samples).all() else "nearest"
        return names.plain(np.quantile(self.samples, levels, axis=0, method=method))

    @property
    def median(self) -> Any:
        return self.quantile(0.5)

    @property
    def low(self) -> Any:
        """The lower end of the central interval that holds the share `confidence` of samples."""
        return self.quantile((1 - self.confidence) / 2)

    @property
    def high(self) -> Any:
        """The upper end of that interval."""
        return self.quantile((1 + self.confidence) / 2)

    def to_table(self) -> Table:
        wanted = ("mean", "standard_error", "standard_deviation", "median", "low", "high")
        columns = {name.replace("_", " "): getattr(self, name) for name in wanted}
        if self.times is not None:
            columns = {"p" if self.measure == "quantile" else "t": self.times} | columns
        rows = list(zip(*(np.ravel(column).tolist() for column in columns.values()), strict=True))
        title = (
            f"{self.measure} over {len(self.samples):,} samples, "
            f"{percent(self.confidence)} of them between low and high"
        )
        return Table(tuple(columns), rows, title, self.notes)


def _draw(s: sympy.Symbol, distribution: Any, size: int, rng: np.random.Generator) -> Array:
    if isinstance(distribution, Law):
        distribution._require_numbers(f"the distribution of {s}")
        return distribution.sample(size, seed=rng)
    try:
        if hasattr(distribution, "rvs"):
            drawn = distribution.rvs(size=size, random_state=rng)
        else:
            drawn = distribution.sample(size, rng=rng)
        return np.asarray(drawn, dtype=float).reshape(size)
    except (AttributeError, TypeError, ValueError) as error:
        raise UsageError(
            f"the distribution of {s} must be a law, a frozen scipy distribution of one number, "
            f"or a number, not {distribution!r}"
        ) from error


def _allowed(model: Model, draws: dict[Any, Array], size: int) -> tuple[Any, str]:
    """Which draws the model allows, and the causes for the rest."""
    inside, causes = np.ones(size, dtype=bool), []
    checks = [(s, np.isfinite(drawn), "finite") for s, drawn in draws.items()]
    with np.errstate(all="ignore"):
        for site in sites(model):
            if site.domain not in ("signed", "hint"):
                own = {s: draws[s] for s in site.expr.free_symbols}
                values = own[site.expr] if site.expr in own else _plainly(site.expr, own)
                checks.append((site.expr, site.admits(values), site.requirement))
    for expr, good, requirement in checks:
        if lost := np.count_nonzero(inside & ~good):
            causes.append(f"{expr} is not {requirement} in {lost:,}")
        inside &= good
    return inside, "; ".join(causes[:5]) + "; …" * (len(causes) > 5)


def _plainly(expr: sympy.Expr, values: dict[Any, Array]) -> Array:
    """A formula's values, and nan where it is not defined."""
    size = len(next(iter(values.values())))
    at = Floats(values, size, steady=False)
    found = np.broadcast_to(at.value(expr).value, size)
    return evaluate_formula(expr, values) if np.isnan(found).all() else found


def _measured(model: Model, measure: str, times: Any, draws: dict[Any, Array]) -> Array:
    """The measure for each draw, along axis 0."""
    if measure in ("quantile", "mean_unavailability"):
        rows = list(zip(*draws.values(), strict=True))
        found = []
        with progress("sampling", len(rows)) as advance:
            for row in rows:
                found.append(getattr(model.subs(zip(draws, row, strict=True)), measure)(times))
                advance()
        return np.array(found)
    function = model.lambdify(measure, list(draws))
    if times is None:
        return np.asarray(function(*draws.values()))
    return function(times, *(drawn.reshape(-1, *[1] * times.ndim) for drawn in draws.values()))


def propagate(
    model: Model,
    distributions: Mapping[Any, Any],
    measure: str = "reliability",
    t: Any = None,
    *,
    samples: int = 10_000,
    seed: int | np.random.Generator | None = None,
    confidence: float = 0.95,
) -> Propagation:
    """The distribution of a measure, when each parameter is drawn from its own distribution.

    `distributions` maps every free symbol, or its name, to a law, a frozen scipy distribution or
    a number. A symbol is drawn once for all the places where it stands. For "quantile", `t` holds
    the probabilities. Draws that the model does not allow are left out, with a warning.

    >>> import symrel as sr
    >>> pump, belief = sr.Exponential(rate="lambda"), sr.Gamma(shape=4, rate=4000)
    >>> result = propagate(pump, {"lambda": belief}, "reliability", 100, seed=1)
    >>> round(result.mean, 2), round(result.low, 2), round(result.high, 2)
    (0.91, 0.8, 0.97)
    """
    if not isinstance(model, Model) or not isinstance(distributions, Mapping):
        raise UsageError("propagate takes a model and a mapping of its parameters to distributions")
    if not isinstance(samples, Integral) or samples < 2:
        raise ModelError(f"samples must be a whole number, 2 or more, not {samples!r}")
    (measure, times), level = checked_measure(measure, t), checked_confidence(confidence)
    given = {s: value for key, value in distributions.items() for s in model._named(key)}
    held = {s: v for s, v in given.items() if isinstance(v, Number | str | sympy.Expr)}
    model = model.subs(held)
    if missing := [s.name for s in ordered(model._symbols - given.keys())]:
        raise ModelError(f"there is no distribution or value for {', '.join(missing[:20])}")
    if not model._symbols:
        raise ModelError("no parameter of the model has a distribution, so nothing is uncertain")
    if samples * (len(model._symbols) + np.size(times)) > MOST_VALUES:
        raise LimitError(
            f"{samples:,} samples would hold more than {MOST_VALUES:,} numbers; ask for fewer "
            "samples or times in one call"
        )
    try:
        rng = np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ModelError(f"the seed must be a whole number, zero or more, not {seed!r}") from None
    draws = {s: _draw(s, given[s], samples, rng) for s in ordered(model._symbols)}
    inside, causes = _allowed(model, draws, samples)
    notes = []
    if outside := int(samples - inside.sum()):
        report = f"{outside:,} of {samples:,} draws are outside the model's range ({causes})"
        if 2 * outside >= samples:
            raise ModelError(f"{report}; check the distributions")
        notes.append(f"{report} and were left out, which truncates the distributions.")
        warnings.warn(notes[0], RuntimeWarning, stacklevel=2)
        draws = {s: drawn[inside] for s, drawn in draws.items()}
    values = _measured(model, measure, times, draws)
    where = None if times is None else names.plain(times)
    return Propagation(measure, where, values, BySymbol(draws), level, outside, tuple(notes))
