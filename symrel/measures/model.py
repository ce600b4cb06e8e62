"""The measures that every model answers."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import sympy

from symrel.algebra import exppoly
from symrel.algebra.arithmetic import Arithmetic, Value
from symrel.algebra.evaluate import Array
from symrel.algebra.limits import at_time
from symrel.algebra.symbolic import Rationals, Symbolic
from symrel.algebra.tidy import factored
from symrel.algebra.values import as_expression, parameter
from symrel.errors import ModelError, UsageError
from symrel.measures import averages, lifetime, names, parameters, trend
from symrel.measures.process import Process, over_times


class Model(Process):
    """Anything with a reliability: a law, a component, a system or a chain.

    A measure of time takes `t`. With no time, a symbolic time or free symbols in the model it is
    a sympy expression; otherwise a float, or an array shaped like `t`. An infinite time gives the
    steady state. A scalar measure is a float unless the model has free symbols or `exact` is set.
    """

    def _measure(self, measure: str, time: Any) -> Any:
        model = self._first_failure() if measure in names.FIRST_FAILURE else self
        measure = names.FIRST_FAILURE.get(measure, measure)
        return model._answer(lambda at: [model._pointwise(at, measure)], time, self)[0]

    def reliability(self, t: Any = None) -> Any:
        """R(t), the probability of no failure up to time t, whatever is repaired meanwhile.

        >>> import symrel as sr
        >>> sr.Exponential(rate="lambda").reliability()
        exp(-lambda*t)
        """
        return self._measure("reliability", t)

    def unreliability(self, t: Any = None) -> Any:
        """F(t) = 1 − R(t), accurate also where it is tiny."""
        return self._measure("unreliability", t)

    def density(self, t: Any = None) -> Any:
        """f(t) = −dR/dt, the density of the time to first failure."""
        return self._measure("density", t)

    def hazard(self, t: Any = None) -> Any:
        """h(t) = f(t)/R(t)."""
        return self._measure("hazard", t)

    def availability(self, t: Any = None) -> Any:
        """A(t), the probability of being up at time t."""
        return self._measure("availability", t)

    def unavailability(self, t: Any = None) -> Any:
        """U(t) = 1 − A(t), accurate also where it is tiny."""
        return self._measure("unavailability", t)

    def failure_frequency(self, t: Any = None) -> Any:
        """w(t), the expected number of failures per unit time, also called failure intensity."""
        return self._measure("failure_frequency", t)

    def failure_rate(self, t: Any = None) -> Any:
        """λ_s(t) = w(t)/A(t). It equals the hazard only without repair."""
        return self._measure("failure_rate", t)

    def repair_rate(self, t: Any = None) -> Any:
        """μ_s(t), the rate of coming up, given down: dA/dt = μ_s·U − λ_s·A."""
        return self._measure("repair_rate", t)

    def expected_failures(self, t: Any = None) -> Any:
        """W(t) = ∫₀ᵗ w, the expected number of failures. Starting down is not a failure."""
        if not self._recovers:
            return self._answer(lambda at: [self._failed_since_start(at)], t)[0]
        return self._integrated(t, self._exact_failures, self._numeric_failures)

    def mean_residual_life(self, t: Any = None) -> Any:
        """∫ₜ^∞ R / R(t), the mean time to the first failure given none so far."""
        model = self._first_failure()
        return self._integrated(t, model._exact_residual, model._numeric_residual)

    def mean_unavailability(self, end: Any, start: Any = 0, *, exact: bool = False) -> Any:
        """The mean of U(t) from `start` to `end`; with an infinite `end`, the long-run mean.

        >>> import symrel as sr
        >>> sr.Exponential(rate="lambda").mean_unavailability(sympy.Symbol("T", positive=True))
        1 - 1/(T*lambda) + exp(-T*lambda)/(T*lambda)
        """
        if np.ndim(end) or np.ndim(start):
            each = np.frompyfunc(lambda b, a: self.mean_unavailability(b, a, exact=exact), 2, 1)
            means = each(np.asarray(end, dtype=object), np.asarray(start, dtype=object))
            written = any(isinstance(mean, sympy.Basic) for mean in means.flat)
            return sympy.Array(means.tolist()) if written else means.astype(float)
        first = parameter(start, "the start of the interval", "nonnegative", timed=True)
        last = as_expression(end, "the end of the interval")
        if last is sympy.nan or (last - first).is_extended_negative:
            raise ModelError(f"an interval that starts at {start} cannot end at {end}")
        if exact or self._symbols or first.free_symbols or last.free_symbols:
            return self._exact_mean_down(first, last)
        return self._numeric_mean_down(float(first), float(last))

    def approximate_reliability(self, t: Any = None) -> Any:
        """A(0)·exp(−∫₀ᵗ λ_s): an approximation of R(t) that needs no Markov chain.

        It is exact without repair, and close when repairs are much quicker than failures.
        """

        def exact() -> sympy.Expr:
            start = at_time(self._state_once(Symbolic())[0], sympy.S.Zero)
            return start * sympy.exp(-exppoly.integral_to_t(self._rate(Symbolic(), 0)))

        def numeric(times: Array) -> Array:
            exposure = averages.accumulated(self, "failure_rate", times)
            return self._curve("availability", 0.0) * np.exp(-exposure)

        return self._integrated(t, exact, numeric) if self._recovers else self.reliability(t)

    def availability_gain(self, t: Any = None, *, baseline: "Model | None" = None) -> Any:
        """G(t) = A(t) − the baseline's A(t).

        For k-out-of-n identical units the baseline defaults to k of them in series.
        """
        other = self._against(baseline)
        return self._answer(lambda at: [self._gain(at, other)], t, other)[0]

    def failure_reduction_factor(self, t: Any = None, *, baseline: "Model | None" = None) -> Any:
        """λ_s(t) / the baseline's λ_s(t), with the baseline of `availability_gain`."""
        other = self._against(baseline)
        return self._answer(lambda at: [self._reduction(at, other)], t, other)[0]

    def mttf(self, *, exact: bool = False) -> Any:
        """∫₀^∞ R, the mean time to first failure: infinite if failure is not certain.

        >>> import symrel as sr
        >>> sr.parallel(*sr.components("A B", life=sr.Exponential(rate="lambda"))).mttf()
        3/(2*lambda)
        """
        model = self._first_failure()
        return model._exact_moment(1) if exact or self._symbols else model._numeric_mean()

    def variance(self, *, exact: bool = False) -> Any:
        """The variance of the time to first failure."""
        model = self._first_failure()
        return model._exact_variance() if exact or self._symbols else model._numeric_variance()

    def quantile(self, p: Any, *, exact: bool = False) -> Any:
        """The first time at which F(t) ≥ p: `quantile(0.1)` is the B10 life."""
        model = self._first_failure()
        if exact or self._symbols or (isinstance(p, sympy.Basic) and p.free_symbols):
            if np.ndim(p):
                return sympy.Array([self.quantile(one, exact=True) for one in p])
            return model._exact_quantile(parameter(p, "the quantile's p", "probability"))
        levels = names.numbers(p, "the quantile's p")
        if (outside := (levels < 0) | (levels > 1)).any():
            raise ModelError(f"the quantile's p must be between 0 and 1, not {levels[outside][0]}")
        return names.plain(np.maximum(model._numeric_quantile(levels, 1 - levels), 0))

    def mut(self, *, exact: bool = False) -> Any:
        """A(∞)/w(∞), the mean up time between two failures in the steady state."""
        return self._cycle("mut", exact)

    def mdt(self, *, exact: bool = False) -> Any:
        """U(∞)/w(∞), the mean down time in the steady state."""
        return self._cycle("mdt", exact)

    def mtbf(self, *, exact: bool = False) -> Any:
        """1/w(∞) = MUT + MDT, the mean time between failures in the steady state."""
        return self._cycle("mtbf", exact)

    def ageing(self, t: Any = None) -> trend.Ageing:
        """Whether λ_s rises, is steady or falls: at time t, or by default over all time.

        >>> import symrel as sr
        >>> sr.Weibull(shape=2, scale=100).ageing().verdict
        'ageing'
        """
        return trend.ageing(self, t, self._ageing_sign)

    def lambdify(
        self,
        measure: str = "reliability",
        symbols: Iterable[sympy.Symbol | str] | None = None,
        *,
        baseline: "Model | None" = None,
    ) -> parameters.Function:
        """A measure as a vectorised function of t, if it takes one, and of the free symbols.

        The symbols follow in the order given, or else by name; they may also be keywords.

        >>> import symrel as sr
        >>> f = sr.Exponential(rate="lambda").lambdify("unreliability")
        >>> f(1e-9, [1e-9, 2e-9])
        array([1.e-18, 2.e-18])
        """
        return parameters.Function(self, measure, symbols, baseline)

    def sensitivity(
        self, measure: str, parameter: Any, t: Any = None, *, at: Mapping[Any, Any] | None = None
    ) -> Any:
        """∂measure/∂parameter: a formula, or numbers if `at` gives every symbol a value."""
        return parameters.derivative(self, measure, parameter, t, at, relative=False)

    def elasticity(
        self, measure: str, parameter: Any, t: Any = None, *, at: Mapping[Any, Any] | None = None
    ) -> Any:
        """∂ln(measure)/∂ln(parameter), the per cent of change for one per cent.

        >>> import symrel as sr
        >>> sr.Exponential(rate="lambda").elasticity("mttf", "lambda")
        -1
        """
        return parameters.derivative(self, measure, parameter, t, at, relative=True)

    # Hooks with a general answer. Those on the life are asked only of a `_first_failure()`.

    def _exact_moment(self, order: int) -> sympy.Expr:
        return lifetime.exact_moment(self, order)

    def _exact_variance(self) -> sympy.Expr:
        second = self._exact_moment(2)
        return second if second is sympy.oo else factored(second - self._exact_moment(1) ** 2)

    def _exact_quantile(self, p: sympy.Expr) -> sympy.Expr:
        return lifetime.exact_quantile(self, p)

    def _exact_residual(self) -> sympy.Expr:
        return lifetime.exact_residual(self)

    def _exact_failures(self) -> sympy.Expr:
        at = Rationals()
        return at.reveal(exppoly.integral_to_t(self._flow(at, 0)))

    def _numeric_mean(self) -> float:
        return lifetime.mean(self)

    def _numeric_variance(self) -> float:
        return lifetime.variance(self, self._numeric_mean())

    def _numeric_quantile(self, p: Array, q: Array) -> Array:
        return lifetime.quantile(self, p, q)

    def _numeric_residual(self, times: Array) -> Array:
        return lifetime.residual(self, times)

    def _numeric_failures(self, times: Array) -> Array:
        return averages.accumulated(self, "failure_frequency", times)

    def _exact_mean_down(self, start: sympy.Expr, end: sympy.Expr) -> sympy.Expr:
        return averages.exact_mean_down(self, start, end)

    def _numeric_mean_down(self, start: float, end: float) -> float:
        return averages.mean_down(self, start, end)

    def _default_baseline(self) -> "Model | None":
        return None

    def _gain(self, at: Arithmetic, baseline: "Model") -> Value:
        (up, down), (other_up, other_down) = self._state_once(at), baseline._state_once(at)
        if at.symbolic:
            return factored(up - other_up)
        # The two differences are equal; weighting favours the one between the smaller numbers.
        return (up - other_up) * down + (other_down - down) * up

    def _reduction(self, at: Arithmetic, baseline: "Model") -> Value:
        factor = at.ratio(self._rate(at, 0), baseline._rate(at, 0))
        return factored(factor) if at.symbolic else factor

    def _ageing_sign(self) -> sympy.Expr | None:
        """A short formula with the sign of dλ_s/dt, where the model knows one."""
        return None

    def _against(self, baseline: "Model | None") -> "Model":
        other = self._default_baseline() if baseline is None else baseline
        if not isinstance(other, Model):
            raise UsageError(f"baseline= must be the model to compare with, not {baseline!r}")
        return other

    def _failed_since_start(self, at: Arithmetic) -> Value:
        up, down = self._state_once(at)
        start_up, start_down = self._state_once(at.at(at.value(0)))
        if at.symbolic:
            return down - start_down
        return down * start_up - up * start_down

    def _integrated(
        self, time: Any, exact: Callable[[], sympy.Expr], numeric: Callable[[Array], Array]
    ) -> Any:
        if self._symbols or names.is_formula(time):
            formula = exact()
            return over_times(lambda when: [at_time(formula, when)], time)[0]
        times = names.times(time)
        return names.plain(numeric(times)) if times.size else times

    def _cycle(self, measure: str, exact: bool) -> Any:
        def task(at: Arithmetic) -> list[Value]:
            frequency = self._flow(at, 0)
            if measure == "mtbf":
                return [frequency, at.ratio(at.value(1), frequency)]
            return [frequency, at.ratio(at.value(1), self._rate(at, int(measure == "mdt")))]

        if not self._recovers:
            frequency = result = 0
        elif exact or self._symbols:
            frequency, result = map(factored, task(Symbolic(steady=True)))
        else:
            frequency, result = self._answer(task, np.inf)
        if frequency == 0 and not (isinstance(result, float) and 0 < result < np.inf):
            raise ModelError(
                f"{measure}() needs a model that keeps failing and being repaired, and in the "
                "long run this one does not; the mean time to its first failure is mttf()"
            )
        return result
