"""What a fit gives."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import sympy

from symrel.algebra.evaluate import Array
from symrel.algebra.symbols import by_name
from symrel.errors import UsageError, unknown_name
from symrel.fitting import empirical
from symrel.fitting.climb import Summit
from symrel.fitting.confidence import (
    METHODS,
    Band,
    Interval,
    normal_score,
    percent,
    profile_end,
    profile_limits,
    wald_limits,
)
from symrel.fitting.formulas import Formulas
from symrel.fitting.jets import log_complement
from symrel.fitting.likelihood import Likelihood
from symrel.measures import Model, names
from symrel.progress import progress
from symrel.table import Table, Tabular

T = TypeVar("T")
MEASURES = (*names.TIME_MEASURES, *names.SCALAR_MEASURES, "quantile", "mean_unavailability")
_PROBABILITIES = {
    measure: pair
    for pair in (("reliability", "unreliability"), ("availability", "unavailability"))
    for measure in pair
}


class BySymbol(Mapping[sympy.Symbol, T]):
    """A mapping from symbols, which may also be looked up by their names."""

    def __init__(self, items: Any) -> None:
        self._items: dict[sympy.Symbol, T] = dict(items)

    def __getitem__(self, key: Any) -> T:
        found = [key] if key in self._items else by_name(str(key), self._items)
        if len(found) != 1:
            raise unknown_name("parameter", str(key), map(str, self._items))
        return self._items[found[0]]

    def __iter__(self) -> Iterator[sympy.Symbol]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)


def checked_measure(measure: str, times: Any) -> tuple[str, Array | None]:
    """A measure's name, and the times or probabilities that it needs."""
    measure = names.choose(measure, MEASURES)
    if (measure in names.SCALAR_MEASURES) != (times is None):
        needs = "the probabilities" if measure == "quantile" else "the times"
        raise UsageError(f"{measure} {f'needs {needs}' if times is None else 'takes no time'}")
    if times is None:
        return measure, None
    return measure, names.numbers(times, "p") if measure == "quantile" else names.times(times)


class Fit(Tabular):
    """The result of `fit`.

    `model` is the fitted model, and `estimates` its parameters by symbol or name.
    `standard_errors` and `covariance`, which is in the order of `estimates`, come from the
    observed information. `data` holds the lifetimes, and can be fitted again. `notes` are
    sentences on anything that is unusual about the maximum.
    """

    def __init__(
        self,
        model: Model,
        template: Model,
        likelihood: Likelihood,
        best: Summit,
        notes: tuple[str, ...],
        cautions: tuple[str, ...],
    ) -> None:
        self._template, self._likelihood, self._best = template, likelihood, best
        self._space, self._cautions = likelihood.space, cautions
        self._profiles: dict[float, BySymbol[Interval]] = {}
        self.model, self.data, self.notes = model, likelihood.data, (*cautions, *notes)
        self.log_likelihood = best.value
        self.estimates: BySymbol[float] = BySymbol(self._space.values(best.x))
        slopes = np.array([axis.slope(x) for axis, x in zip(self._space.axes, best.x, strict=True)])
        inverse = np.linalg.inv(best.information)
        self._errors = np.sqrt(np.diag(inverse))
        with np.errstate(over="ignore", under="ignore"):
            self.covariance: Array = inverse * np.outer(slopes, slopes)
        self.standard_errors: BySymbol[float] = self._each(
            lambda place: float(slopes[place] * self._errors[place])
        )

    def _each(self, value: Callable[[int], T]) -> BySymbol[T]:
        return BySymbol((s, value(place)) for place, s in enumerate(self._space.symbols))

    @property
    def aic(self) -> float:
        """2k − 2·ln L, for k parameters. Of several models the one with the least is preferred."""
        return 2 * len(self.estimates) - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        """k·ln n − 2·ln L, where n counts all units, whether they failed or not."""
        return len(self.estimates) * math.log(self.data.units) - 2 * self.log_likelihood

    @cached_property
    def ks_distance(self) -> float:
        """The largest gap between the fitted F(t) and the Kaplan–Meier or Turnbull estimate.

        It has no p-value: the usual tables hold neither for fitted parameters nor under censoring.
        """
        return empirical.distance(self.model._first_failure(), self.data)

    def empirical(self) -> tuple[Array, Array]:
        """Plotting positions: the distinct times of failure, and the median rank of F at each."""
        return empirical.positions(self.model._first_failure(), self.data)

    def _interval(self, place: int, end: Callable[[float], float], score: float) -> Interval:
        axis = self._space.axes[place]
        return Interval(*(float(axis.value(end(side * score))) for side in (-1, 1)))

    def wald_intervals(self, confidence: float = 0.95) -> BySymbol[Interval]:
        """Estimate ± z standard errors, taken on the log or logit scale of a bounded parameter."""
        score, x = normal_score(confidence), self._best.x
        return self._each(lambda i: self._interval(i, lambda z: x[i] + z * self._errors[i], score))

    def profile_intervals(self, confidence: float = 0.95) -> BySymbol[Interval]:
        """The values that a likelihood-ratio test does not reject; the better with few failures.

        >>> import symrel as sr
        >>> sr.fit("exponential", [3, 8, 14, 25]).profile_intervals()["rate"]
        Interval(low=0.0248..., high=0.1858...)
        """
        score = normal_score(confidence)

        def end(place: int, z: float) -> float:
            advance()
            return profile_end(self._likelihood, self._best, place, z)

        if score not in self._profiles:
            with np.errstate(all="ignore"), progress("profiling", 2 * len(self._errors)) as advance:
                self._profiles[score] = self._each(
                    lambda i: self._interval(i, lambda z: end(i, z), score)
                )
        return self._profiles[score]

    def _log_exposure(self, pair: tuple[str, str], times: Array, x: Array) -> Array:
        """ln(−ln R) or ln(−ln A); for R also where that underflows, since its limits may not."""
        of_life = pair[0] == "reliability" or not self.model._recovers
        inner = (times.ravel() > 0) & (times.ravel() < np.inf) & of_life
        logs = np.empty((2, times.size))
        if inner.any():
            logs[:, inner] = self._likelihood.state_logs(times.ravel()[inner], x)
        if not inner.all():
            model = self._template.subs(self._space.values(x))
            logs[:, ~inner] = np.log([getattr(model, m)(times.ravel()[~inner]) for m in pair])
        up, down = logs.reshape(2, *times.shape)
        return np.where(down < -40, down, np.log(-np.where(up < -0.7, up, log_complement(down))))

    def _unbounded(self, measure: str, times: Any, x: Array) -> Array:
        """A measure on a scale without ends: ln(−ln R) for a probability, else its logarithm."""
        if measure in _PROBABILITIES:
            return self._log_exposure(_PROBABILITIES[measure], np.asarray(times), x)
        model = self._template.subs(self._space.values(x))
        value = getattr(model, measure)(*([] if times is None else [times]))
        return np.log(-np.log1p(-value) if measure == "mean_unavailability" else value)

    def band(
        self,
        measure: str = "reliability",
        times: Any = None,
        *,
        confidence: float = 0.95,
        method: str = "wald",
    ) -> Band:
        """Confidence limits on a measure: at `times`, or for "quantile" at those probabilities.

        "wald" is the delta method, on ln(−ln R) for a probability and otherwise on the logarithm.
        "profile" inverts the likelihood-ratio test, which is slower and better with few failures.

        >>> import symrel as sr
        >>> mean = sr.fit("exponential", [3, 8, 14, 25]).band("mttf", method="profile")
        >>> round(mean.low, 2), round(mean.value, 2), round(mean.high, 2)
        (5.38, 12.5, 40.26)
        """
        measure, at = checked_measure(measure, times)
        method, score = names.choose(method, METHODS, "method"), normal_score(confidence)
        value = getattr(self.model, measure)(*([] if at is None else [at]))

        def at_one(time: Any) -> list[float]:
            advance()
            return profile_limits(
                lambda x: self._unbounded(measure, time, x), self._likelihood, self._best, score
            )

        with np.errstate(all="ignore"), progress("profiling", np.size(value)) as advance:
            if method == "wald":
                limits = wald_limits(lambda x: self._unbounded(measure, at, x), self._best, score)
            else:
                limits = np.array([at_one(time) for time in ([None] if at is None else at.flat)])
                limits = limits.T.reshape(2, *np.shape(value))
            limits = np.exp(limits)
            if measure in ("reliability", "availability"):
                limits = np.exp(-limits[::-1])
            elif measure.endswith(("unreliability", "unavailability")):
                limits = -np.expm1(-limits)
        low, high = map(names.plain, limits)
        where = None if at is None else names.plain(at)
        return Band(measure, where, value, low, high, float(confidence), method)

    def _formulas(self, general: bool) -> Formulas:
        return Formulas(self._likelihood.life, self.data, self._space.symbols, general)

    def log_likelihood_formula(self, *, general: bool = False) -> sympy.Expr:
        """ln L in the free symbols, with the data written out or, if `general`, as sums.

        The sums run over r failures x, m censored ages c, l times u at which a unit was found
        failed, q intervals from a to b, and s ages e of entry.

        >>> import symrel as sr
        >>> sr.fit(sr.Exponential(rate="lambda"), [3, 8, 14]).log_likelihood_formula()
        -25*lambda + 3*log(lambda)
        """
        return self._formulas(general).log_likelihood()

    def score_equations(self, *, general: bool = False) -> BySymbol[sympy.Eq]:
        """∂ ln L/∂θ = 0 for each parameter θ, written as in `log_likelihood_formula`."""
        formulas = self._formulas(general)
        return BySymbol((s, sympy.Eq(formulas.score(s), 0, evaluate=False)) for s in self.estimates)

    def estimator(self, *, general: bool = False) -> BySymbol[sympy.Expr]:
        """The estimates that have a closed form, which may hold the parameters that have none.

        >>> import symrel as sr
        >>> sr.fit("exponential", [3, 8, 14], censored=[20]).estimator(general=True)
        {rate: r/(Sum(c[i], (i, 1, m)) + Sum(x[i], (i, 1, r)))}
        """
        return BySymbol(self._formulas(general).estimator())

    def to_table(self, *, confidence: float = 0.95) -> Table:
        """A row for each parameter, with both kinds of interval."""
        profile, wald = self.profile_intervals(confidence), self.wald_intervals(confidence)
        rows = [
            (s.name, value, self.standard_errors[s], *profile[s], *wald[s])
            for s, value in self.estimates.items()
        ]
        limits = (f"{method} {end}" for method in ("profile", "Wald") for end in Interval._fields)
        summary = (
            f"{percent(confidence)} intervals; log-likelihood {self.log_likelihood:.8g}, "
            f"AIC {self.aic:.7g}, BIC {self.bic:.7g}, KS distance {self.ks_distance:.3g}"
        )
        return Table(
            ("parameter", "estimate", "standard error", *limits),
            rows,
            f"Maximum likelihood from {self.data}",
            (summary, *self.notes),
        )
