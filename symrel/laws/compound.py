"""A law whose parameter is drawn anew for each unit."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np
import sympy
from flint import arb

from symrel.algebra.arithmetic import Arithmetic, Pair, Value
from symrel.algebra.balls import Balls
from symrel.algebra.bounded import Bounded
from symrel.algebra.evaluate import Array, evaluate
from symrel.algebra.exppoly import monomial
from symrel.algebra.integrals import groups, unevaluated
from symrel.algebra.symbolic import Symbolic
from symrel.algebra.symbols import by_name, ordered, symbol, t
from symrel.errors import ModelError, UnsupportedError
from symrel.laws.formula import ReliabilityFormula
from symrel.laws.frozen import Frozen, from_scipy
from symrel.laws.law import Law, as_law
from symrel.laws.standard import Exponential, Family, Gamma, LogNormal, Weibull
from symrel.measures.base import Substitution

_MEASURES = ("availability", "unavailability", "failure_frequency")
_REACH = 37.5  # the normal score beyond which the probability is below 1e-307
_STEPS = (300, 600, 1200, 2400, 4800, 9600, 19200)
_CELLS = 1 << 20


class Compound(Law):
    """R(t) = E[R(t | θ)], where each unit draws its own θ from `distribution`.

    `parameter` is the symbol θ in `law`, its name, or one of the law's keywords.

    >>> from symrel import Exponential, Gamma
    >>> frailty = Gamma(shape="k", scale="s")
    >>> Compound(law=Exponential(rate="z"), parameter="z", distribution=frailty).reliability()
    (s*t + 1)**(-k)
    """

    _fields = ("law", "parameter", "distribution")
    law: Law
    parameter: sympy.Symbol
    distribution: Law

    def __init__(self, *, law: Any, parameter: Any, distribution: Any) -> None:
        law = as_law(law, "the law of a Compound")
        what = "the distribution of a Compound"
        if type(distribution).__module__.startswith("scipy.stats"):
            distribution = from_scipy(distribution, what, signed=True)
        distribution = as_law(distribution, what)
        if parameter in law._fields and not by_name(parameter, law._symbols):
            field, parameter = parameter, getattr(law, parameter)
            if not isinstance(parameter, sympy.Symbol):
                parameter = sympy.Symbol(field, real=True) if field == "mu" else symbol(field)
                law = law._rebuild(law._arguments() | {field: parameter})
        parameter = law._named(parameter)[0]
        if parameter in distribution._symbols:
            raise ModelError(f"{what} cannot depend on {parameter}, which it draws")
        if isinstance(distribution, Frozen) and distribution.distribution.support()[0] < 0:
            law._subs({parameter: sympy.Float(distribution.distribution.ppf(1e-300))})  # validates
        self._set(law=law, parameter=parameter, distribution=distribution)

    @cached_property
    def _symbols(self) -> frozenset[sympy.Symbol]:
        return (self.law._symbols - {self.parameter}) | self.distribution._symbols

    def _subs(self, values: Substitution) -> Self:
        if self._symbols.isdisjoint(values):
            return self
        drawn = self.parameter
        while any(drawn in value.free_symbols for value in values.values()):
            drawn = sympy.Symbol(f"{drawn.name}_", **drawn.assumptions0)
        law = self.law._subs({**values, self.parameter: drawn})
        if drawn not in law._symbols:
            return law  # type: ignore[return-value]
        return type(self)(law=law, parameter=drawn, distribution=self.distribution._subs(values))

    @cached_property
    def _closed(self) -> Law | None:
        """The gamma frailty: if R = exp(−θ·g(t)) and θ is gamma, then R = (1 + scale·g)^−shape."""
        drawn = self.distribution
        if isinstance(drawn, Exponential) and not drawn.rate.is_zero:
            drawn = Gamma(shape=1, rate=drawn.rate)
        if not isinstance(drawn, Gamma):
            return None
        try:
            up = self.law._state_once(Symbolic())[0]
        except UnsupportedError:
            return None
        exposure = -up.args[0] / self.parameter if isinstance(up, sympy.exp) else self.parameter
        if exposure.has(self.parameter):
            return None
        return ReliabilityFormula(formula=(1 + drawn.scale * exposure) ** -drawn.shape)

    def _state(self, at: Arithmetic) -> Pair:
        if at.steady and isinstance(self.law, Family):
            return at.value(0), at.value(1)
        up = self._average(at, 0)
        return up, 1 - up if at.symbolic else self._average(at, 1)

    def _density(self, at: Arithmetic) -> Value:
        return at.value(0) if at.steady else self._average(at, 2)

    def _hazard(self, at: Arithmetic) -> Value:
        return super()._hazard(at) if self._closed is None else self._closed._hazard(at)

    def _average(self, at: Arithmetic, row: int) -> Value:
        """The mean over θ of `_MEASURES[row]`."""
        if self._closed is not None:
            return self._closed._pointwise(at, _MEASURES[row])
        if at.symbolic:
            weight = self.distribution._flow(Symbolic().at(self.parameter), 0)
            inner = self.law._pointwise(at, _MEASURES[row])
            return inner if at.steady and inner.is_number else self._over(inner * weight)
        steady = at.steady
        given = [at.value(0) if steady else at.t, *map(at.value, ordered(self._symbols))]

        def solve(times: Array, *columns: Array) -> list[Bounded]:
            times = np.where(steady, np.inf, times)
            out = np.empty((2, len(_MEASURES), len(times)))
            for values, places in groups(columns, len(times)):
                numbers = dict(zip(ordered(self._symbols), map(sympy.Float, values), strict=True))
                out[:, :, places] = self._subs(numbers)._table(times[places])
            return [Bounded(value, error) for value, error in zip(*out, strict=True)]

        result = at.once((self, "averages"), lambda: at.call(solve, *given))[row]
        deep = isinstance(at, Balls) and not steady and at.t > 0 and not result > 1e-290
        if deep and not isinstance(self.distribution, Frozen):
            return _around_peak(lambda u: self._height(at, row, u.exp()))
        return result

    def _over(self, integrand: sympy.Expr) -> sympy.Expr:
        return unevaluated(integrand, self.parameter, 0, sympy.oo)

    def _height(self, at: Arithmetic, row: int, drawn: arb) -> arb:
        inner = self.law._pointwise(at.bound({self.parameter: drawn}), _MEASURES[row])
        return inner * self.distribution._flow(at.at(drawn), 0) * drawn

    def _table(self, times: Array) -> Array:
        """Values and errors (2, measures, times), by the trapezoid rule on θ's normal score."""
        from scipy.special import ndtr

        def task(at: Arithmetic) -> list[Value]:
            return [self.law._pointwise(at, measure) for measure in _MEASURES]

        value, error = np.zeros((2, len(_MEASURES), len(times)))
        active = np.arange(len(times))
        for steps in _STEPS:
            scores = np.linspace(-_REACH, _REACH, steps + 1)
            scores = scores if steps == _STEPS[0] else scores[1::2]  # the nodes that are new
            drawn = self.distribution._numeric_quantile(ndtr(scores), ndtr(-scores))
            drawn = np.clip(np.where(drawn == 0, 1e-300, drawn), -1e300, 1e300)
            weights = np.exp(-(scores**2) / 2) * (2 * _REACH / steps / np.sqrt(2 * np.pi))
            for block in np.array_split(active, 1 + len(active) * len(scores) // _CELLS):
                heights = evaluate(task, {t: times[block, None], self.parameter: drawn})
                refined = value[:, block] / 2 + heights @ weights
                error[:, block], value[:, block] = abs(refined - value[:, block]), refined
            active = active[(error[:, active] > 1e-12 * value[:, active] + 1e-305).any(axis=0)]
            if not len(active):
                break
        return np.array([value, error + 1e-14 * value + 1e-305 * (times > 0)])

    def _exact_moment(self, order: int) -> sympy.Expr:
        inner = self.law._exact_moment(order)
        power = monomial(inner.xreplace({self.parameter: t}))
        if power and isinstance(self.distribution, Family):
            return power[0] * self.distribution._power_mean(power[1])
        return self._over(inner * self.distribution._flow(Symbolic().at(self.parameter), 0))

    def _draw(self, rng: np.random.Generator, size: int) -> Array:
        given = {self.parameter: self.distribution._draw(rng, size)}
        if isinstance(self.law, Exponential | Weibull | Gamma | LogNormal):
            return _draw_family(self.law, given, rng, size)
        return _draw_by_bisection(self.law, given, rng.random(size))


def _draw_family(law: Any, given: dict[Any, Array], rng: np.random.Generator, size: int) -> Array:
    def values(*names: str) -> Array:
        return evaluate(lambda at: [at.value(getattr(law, name)) for name in names], given)

    if isinstance(law, Exponential):
        return rng.standard_exponential(size) / values("rate")[0]
    if isinstance(law, LogNormal):
        mu, sigma = values("mu", "sigma")
        return rng.lognormal(mu, sigma, size)
    shape, scale = values("shape", "scale")
    return scale * (rng.weibull if isinstance(law, Weibull) else rng.standard_gamma)(shape, size)


def _draw_by_bisection(law: Law, given: dict[Any, Array], levels: Array) -> Array:
    """Invert each unit's own R(t), in the logarithm of time."""
    low, high = np.full((2, len(levels)), [[-70.0], [70.0]])
    for _ in range(44):
        middle = (low + high) / 2
        alive = law._curve("availability", np.exp(middle), given) > levels
        low, high = np.where(alive, middle, low), np.where(alive, high, middle)
    return np.where(high == 70, np.inf, np.where(low == -70, 0.0, np.exp(high)))


def _around_peak(height: Callable[[arb], arb]) -> arb:
    """∫ height(u) du for one smooth peak too low for floats; nan if it cannot be resolved."""

    def level(u: float) -> float:
        return float(np.nan_to_num(float(height(arb(u)).abs_upper().log()), nan=-np.inf))

    centre, span = 0.0, 1500.0
    for count in (301, *[9] * 20):
        grid = np.linspace(centre - span, centre + span, count)
        levels = np.array([level(u) for u in grid])
        centre, span = grid[levels.argmax()], grid[1] - grid[0]
        if np.sort(levels)[-3] > levels.max() - 0.5 and span < 0.5:
            break
    else:
        return arb.nan()
    peak = height(arb(centre))
    sums = [peak, arb(0)]  # over the even and the odd nodes
    for direction in (-1, 1):
        for index in range(1, 20_000):
            term = height(arb(centre) + arb(span / 2) * (direction * index))
            sums[index % 2] += term
            if not term.abs_upper() > peak * 1e-18:
                break
        else:
            return arb.nan()
    total = (sums[0] + sums[1]) * (span / 2)
    return total * arb(1, (abs(sums[0] / sums[1] - 1) + 1e-15).abs_upper())
